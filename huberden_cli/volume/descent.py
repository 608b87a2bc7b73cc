"""Nesterov's accelerated gradient method. It keeps two numbers a voxel, where split Bregman would keep 13."""

import math

import numpy as np

from huberden_cli.model.energy import EVERYWHERE, Box, Measure, total
from huberden_cli.volume.energy import SlabTerms, VolumeProblem, slabs


class Descent:
    may_stall = False

    def __init__(self, problem: VolumeProblem, precision: np.dtype, backend: str) -> None:
        self._fidelity, self._terms = problem.fidelity, SlabTerms(problem, precision, backend)
        self.u = np.empty(problem.edges.shape[1:], precision)
        self._slabs = slabs(self.u.shape, 1)
        for _, own, _ in self._slabs:
            self.u[own] = problem.read(own)
        self._landed = self.u.copy()
        largest = [gain * int(edges.max()) for gain, edges in zip(problem.gains, problem.edges, strict=True)]
        curvature = problem.fidelity + 8 * problem.penalty.a * sum(s * s for s in largest)
        root = math.sqrt(curvature / problem.fidelity)
        self._step, self._momentum = 1 / curvature, (root - 1) / (root + 1)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            waiting: list[tuple[slice, np.ndarray]] = []
            for window, own, inner in self._slabs:
                waiting.append((own, self._terms.of(self.u, window, False)[1][inner]))
                # A slab moves only once the next has read its halo.
                if len(waiting) > 1:
                    self._move(*waiting.pop(0))
            self._move(*waiting.pop())

    def _move(self, own: slice, slope: np.ndarray) -> None:
        u = self.u[own]
        slope *= -self._step
        landed = np.add(slope, u, out=slope)
        np.subtract(landed, self._landed[own], out=u)
        u *= self._momentum
        u += landed
        self._landed[own] = landed

    def measure(self, box: Box = EVERYWHERE) -> Measure:
        measure = Measure(0.0, 0.0)
        for window, _, inner in self._slabs:
            energy, slope = self._terms.of(self.u, window, True)
            excess = total(slope[inner] ** 2) / (2 * self._fidelity)
            measure = measure.plus(Measure(total(energy[inner]), excess))
        return measure
