"""Split Bregman on the numba kernels: the same iterates as `SplitBregman`, up to rounding.

Most tiles need only their first run of iterations. That run keeps its variables for just the rows in flight,
which fit in cache, and measures each row as it leaves. If more is asked for, it starts again: once in the
same way, and then with every row kept.
"""

import numpy as np

from huberden_cli.arrays.rim import Rim, rim_lines
from huberden_cli.compiled import LANES, whole_vectors
from huberden_cli.compiled import bregman_layout as layout
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import EVERYWHERE, Measure, Problem
from huberden_cli.solvers.base import Solver
from huberden_cli.solvers.split_bregman import choose_scheme, is_even

# Beyond one row for each stage: the row being set up, the row being measured, and the one above that.
_SPARE_SLOTS = 3
# Each such run repeats every iteration before it.
_PASSING_RUNS = 2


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
        self._box = self.options.box or (slice(None), slice(None))
        self._inner = inner = slice(LANES, LANES + width)
        self._columns = columns = self.work.array("bregman.columns", (4, stride), f.dtype)
        columns[:] = 0
        columns[layout.EXISTS, inner] = columns[layout.COUNTED, inner][self._box[1]] = 1
        columns[layout.HAS_LEFT, inner][1:] = columns[layout.HAS_RIGHT, inner][:-1] = 1
        self._done, self._runs, self._slots, self._all_slots = 0, 0, 0, height + 2
        self.u = f

    def prepare(self) -> None:
        """The kernel reads the weight as it goes."""

    def reweight(self, problem: Problem) -> None:
        self._keep_all_rows()
        self.problem, self._shrink = problem, layout.GENERAL
        self._ring[1:-1, layout.WEIGHT, self._inner] = problem.weight

    def step(self) -> None:
        self.advance(1)

    def advance(self, iterations: int) -> None:
        self._done, self._runs = self._done + iterations, self._runs + 1
        slots = self._done * (2 * self._scheme.sweeps + 1) + _SPARE_SLOTS
        is_tile = self.options.box != EVERYWHERE
        if is_tile and self._runs <= _PASSING_RUNS and max(slots, self._slots) < self._all_slots:
            self._measured = self._run(self._done, slots, measures=True)
        else:
            self._run(iterations if self._slots == self._all_slots else self._done, self._all_slots)

    def dual(self) -> np.ndarray:
        self._keep_all_rows()
        planes = self._ring[1:-1, layout.DUAL : layout.DUAL + 4, self._inner]
        return planes.transpose(1, 0, 2).reshape(2, 2, *self.u.shape)

    def dual_rim(self) -> Rim:
        return [self._rim[0], self._rim[1].swapaxes(2, 3)] if self._has_passed else super().dual_rim()

    def measure(self) -> Measure:
        if self._has_passed:
            return self._measured
        self._keep_all_rows()
        return self._run(0, self._all_slots, measures=True)

    @property
    def _has_passed(self) -> bool:
        return 0 < self._slots < self._all_slots

    def _keep_all_rows(self) -> None:
        if self._slots < self._all_slots:
            self._run(self._done, self._all_slots)

    def _run(self, iterations: int, slots: int, measures: bool = False) -> Measure:
        """Go on from the present variables if all their rows were kept, and otherwise from the start."""
        problem, penalty, scheme, work = self.problem, self.problem.convex_penalty, self._scheme, self.work
        (height, width), dtype, box = problem.f.shape, problem.f.dtype, self._box
        is_first, self._slots = self._slots < self._all_slots, slots
        if is_first:
            self._ring = work.array("bregman.ring", (slots, layout.PLANES, self._size[1]), dtype)
            self._rim = [np.empty((2, 2, 4, length), dtype) for length in (width, height)]
            in_ring = self._ring[1:-1, layout.U, self._inner]
            self.u = work.like("bregman.u", problem.f) if self._has_passed else in_ring
        shares = np.array([scheme.shares(done) for done in range(self._done - iterations, self._done)], float)
        sums, lines = np.zeros((2, LANES)), np.array(rim_lines(box, (height, width)), np.int64)
        arrays = (self._ring, self._columns, *self._inputs, shares, sums, self.u, lines, *self._rim)
        counts = (self._has_edges, width, *self._size, slots, is_first, iterations, scheme.sweeps)
        steps = (scheme.mu, scheme.follows_weight, scheme.omega, problem.fidelity, self.options.relax)
        numbers = map(float, (*steps, penalty.a, penalty.b, penalty.c, penalty.k, problem.inside))
        measured_rows = box[0].indices(height)[:2] if measures else (0, 0)
        run("bregman.advance", *arrays, *counts, *measured_rows, *numbers, form=self._shrink)
        return Measure(*sums.sum(axis=1).tolist())
