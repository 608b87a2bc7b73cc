"""Split Bregman on the numba kernels: the same iterates as `SplitBregman`, up to rounding.

Most tiles need only their first run of iterations. That run keeps its variables for just the rows in flight,
which fit in cache. If more is asked for, it is repeated with every row kept.
"""

import numpy as np

from huberden_cli.compiled import LANES, whole_vectors
from huberden_cli.compiled import bregman_layout as layout
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import EVERYWHERE, Box, Measure, Problem
from huberden_cli.solvers.base import Solver
from huberden_cli.solvers.split_bregman import choose_scheme, is_even

# Beyond one row for each stage: the row being set up, and the last stage's neighbours.
_SPARE_SLOTS = 3


class CompiledSplitBregman(Solver):
    def start(self) -> None:
        f, edges = self.problem.f, self.problem.edges
        self._has_edges = edges is not None
        inputs = (f, self.problem.weight, f if edges is None else edges)
        self._inputs = [np.ascontiguousarray(planes, f.dtype) for planes in inputs]
        self._scheme = choose_scheme(self.problem, self.options)
        self._shrink = layout.GENERAL
        if is_even(self.problem, self._scheme):
            self._shrink = layout.FOLLOWING if self._scheme.follows_weight else layout.DIRECTED
        height, width = f.shape
        stride = 2 * (whole_vectors(-(-width // 2)) + LANES)
        self._size = (height, stride)
        self._inner = inner = slice(LANES, LANES + width)
        self._kept = self.work.array("bregman.kept", (height + 2, layout.KEPT_PLANES, stride), f.dtype)
        self._columns = columns = self.work.array("bregman.columns", (4, stride), f.dtype)
        columns[:] = 0
        columns[layout.EXISTS, inner] = 1
        columns[layout.HAS_LEFT, inner][1:] = columns[layout.HAS_RIGHT, inner][:-1] = 1
        self._done, self._slots = 0, 0
        self.u = self._kept[1:-1, layout.U, inner]

    def prepare(self) -> None:
        """The kernel reads the weight as it goes."""

    def reweight(self, problem: Problem) -> None:
        if self._slots < len(self._kept):
            self._run(self._done, len(self._kept))
        self.problem, self._shrink = problem, layout.GENERAL
        self._kept[1:-1, layout.WEIGHT, self._inner] = problem.weight

    def step(self) -> None:
        self.advance(1)

    def advance(self, iterations: int) -> None:
        slots = len(self._kept)
        if not self._done and iterations > 1:
            slots = min(slots, iterations * (2 * self._scheme.sweeps + 1) + _SPARE_SLOTS)
        self._done += iterations
        self._run(iterations if self._slots == len(self._kept) else self._done, slots)

    def _run(self, iterations: int, slots: int) -> None:
        """Go on from the present variables if all their rows were kept, and otherwise from the start."""
        problem, penalty, scheme = self.problem, self.problem.convex_penalty, self._scheme
        is_first, self._slots = self._slots < len(self._kept), slots
        if is_first:
            shape = (slots, layout.RING_PLANES, self._size[1])
            self._ring = self.work.array("bregman.ring", shape, self.u.dtype)
        counts = (self._has_edges, self.u.shape[1], *self._size, slots, is_first, iterations, scheme.sweeps)
        steps = (scheme.mu, scheme.follows_weight, scheme.omega, problem.fidelity, self.options.relax)
        numbers = map(float, (*steps, penalty.a, penalty.b, penalty.c, problem.inside))
        shares = np.array([scheme.shares(done) for done in range(self._done - iterations, self._done)])
        arrays = (self._kept, self._ring, self._columns, *self._inputs, shares)
        run("bregman.advance", *arrays, self._shrink, *counts, *numbers)

    def dual(self) -> np.ndarray:
        return self._kept[1:-1, layout.DUAL :, self._inner].transpose(1, 0, 2).reshape(2, 2, *self.u.shape)

    def measure(self, box: Box = EVERYWHERE) -> Measure:
        problem, penalty = self.problem, self.problem.convex_penalty
        counted = self._columns[layout.COUNTED, self._inner]
        counted[:] = 0
        counted[box[1]] = 1
        rows = box[0].indices(self.u.shape[0])[:2]
        sums = np.zeros((2, LANES))
        numbers = map(float, (problem.fidelity, penalty.a, penalty.b, penalty.c, penalty.k))
        counts = (self._has_edges, *self._size, *rows)
        run("energy.measure", self._kept, self._columns, sums, *counts, *numbers, problem.inside)
        return Measure(*sums.sum(axis=1).tolist())
