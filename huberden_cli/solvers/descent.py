"""Nesterov's accelerated gradient method, for volumes. It keeps 3 numbers a voxel, and split Bregman 13.

φ must be smooth and W must be 1. Then u has its own dual variable, with which
E(u) − Dual(p) = |∇E(u)|²/(2·fidelity).
"""

import math
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.rim import Rim, rim_lines
from huberden_cli.arrays.tiles import Box, Span, Tile
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import Measure, Problem, total
from huberden_cli.solvers.base import Solver

# The planes that are worked on at once: few enough that their work arrays stay in cache.
_SLAB = 12


class Descent(Solver):
    def start(self) -> None:
        self.u, self._lead, self._slope = self.work.like("descent.variables", self.problem.f, 3)
        self.u[:], self._lead[:] = self.problem.f, 0
        depth = len(self.u)
        self._slabs = [
            Tile((Span.around(start, min(start + _SLAB, depth), 1, depth),))
            for start in range(0, depth, _SLAB)
        ]

    def prepare(self) -> None:
        problem = self.problem
        largest = np.ones(self.u.ndim) if problem.edges is None else [one.max() for one in problem.edges]
        curvature = problem.fidelity + 8 * problem.penalty.a * float(np.square(largest).sum())
        root = math.sqrt(curvature / problem.fidelity)
        self._step, self._momentum = 1 / curvature, (root - 1) / (root + 1)

    def step(self) -> None:
        for slab in self._slabs:
            slope = self._terms(self._part(slab.window), self.u[slab.window], with_energy=False)[1]
            np.multiply(slope[slab.inner], -self._step, out=self._slope[slab.owned])
        for u, lead, step in zip(self.u, self._lead, self._slope, strict=True):
            lead += step
            lead *= self._momentum
            step += lead
            u += step

    def measure(self) -> Measure:
        planes, *others = self.options.box or (slice(None),)
        counted, measure = np.zeros(len(self.u), bool), Measure(0.0, 0.0)
        counted[planes] = True
        for slab in self._slabs:
            terms = self._terms(self._part(slab.window), self.u[slab.window], with_energy=True)
            energy, slope = (one[slab.inner][counted[slab.owned]][:, *others] for one in terms)
            measure = measure.plus(Measure(total(energy), total(slope**2) / (2 * self.problem.fidelity)))
        return measure

    def dual_rim(self) -> Rim:
        """Line by line, since the whole of p is six numbers a voxel."""

        def line(axis: int, number: int) -> np.ndarray:
            box = (*[slice(None)] * axis, slice(max(number - 1, 0), number + 2))
            return self._part(box).dual_of(self.u[box]).take([min(number, 1)], 2 + axis)

        lines = enumerate(rim_lines(self.options.box, self.u.shape))
        return [np.concatenate([line(axis, number) for number in own], 2 + axis) for axis, own in lines]

    def _part(self, box: Box) -> Problem:
        whole = self.problem
        edges = None if whole.edges is None else whole.edges[:, *box]
        return replace(whole, f=whole.f[box], weight=whole.weight[box], edges=edges)

    def _terms(self, part: Problem, u: np.ndarray, with_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each voxel's term of E(u), if asked for, and of ∇E(u). A slab's outer planes mean nothing."""
        slope = part.adjoint(part.dual_of(u))
        slope += part.fidelity * (u - part.f)
        return part.densities(u, None, self.work)[0] if with_energy else slope, slope


class CompiledDescent(Descent):
    def _terms(self, part: Problem, u: np.ndarray, with_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """The slab is flattened between margins, so that each neighbour lies a fixed step away."""
        (_, height, width), penalty = u.shape, part.convex_penalty
        start = height * width + LANES
        stop = start + u.size
        # u, S along z, y and x, the two conductances, the regulariser and its gradient.
        rows = self.work.array("descent.rows", (8, stop + start), u.dtype)
        rows[:6, :start] = rows[:6, stop:] = 0
        change, *links, _, _, energy, slope = (row[start:stop].reshape(u.shape) for row in rows)
        change[:] = u
        for axis, link in enumerate(links):
            link[:] = 1 if part.edges is None else part.edges[2 - axis]
            link[*[slice(None)] * axis, -1] = 0
        numbers = map(float, (penalty.b, penalty.c, penalty.k))
        run("volume.regulariser", rows, rows.shape[1], start, stop, height * width, width, *numbers)
        change -= part.f
        if with_energy:
            energy += 0.5 * part.fidelity * change**2
        change *= part.fidelity
        slope += change
        return energy, slope
