"""Nesterov's accelerated gradient method. It keeps two numbers a voxel, where split Bregman would keep 13."""

import math
from functools import reduce
from itertools import chain

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import Box, Measure, total
from huberden_cli.tiles.cutting import Tile
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.volume.cutting import slabs_of_blocks
from huberden_cli.volume.energy import VolumeProblem, block_terms


class Descent:
    may_stall = False

    def __init__(
        self, problem: VolumeProblem, precision: np.dtype, backend: str, threads: TileThreads
    ) -> None:
        self._problem, self._backend, self._threads = problem, backend, threads
        self.u = np.empty(problem.edges.shape[1:], precision)
        self._slabs = slabs_of_blocks(self.u.shape)
        for block in chain(*self._slabs):
            self.u[block.owned] = problem.read(*block.owned)
        # How far momentum has carried u. It only hastens the descent, so a float32's upper half will do.
        self._lead = np.zeros(self.u.shape, np.uint16)
        largest = [gain * int(edges.max()) for gain, edges in zip(problem.gains, problem.edges, strict=True)]
        curvature = problem.fidelity + 8 * problem.penalty.a * sum(s * s for s in largest)
        root = math.sqrt(curvature / problem.fidelity)
        self._step, self._momentum = 1 / curvature, (root - 1) / (root + 1)

    def advance(self, iterations: int) -> None:
        for _ in range(iterations):
            waiting: list[tuple[Box, np.ndarray]] = []
            for slab in self._slabs:
                found = list(self._threads.map(self._step_of, slab))
                # A slab moves only once the next has read its halo.
                self._move(waiting)
                waiting = found
            self._move(waiting)

    def _step_of(self, block: Tile, work: Workspace) -> tuple[Box, np.ndarray]:
        _, slope = block_terms(self._problem, self.u, block.window, work, self._backend, with_energy=False)
        step = slope[block.inner] * -self._step
        bits = np.left_shift(self._lead[block.owned], 16, dtype=np.uint32)
        lead = bits.view(np.float32)
        lead += step
        lead *= self._momentum
        step += lead
        self._lead[block.owned] = np.right_shift(bits, 16, out=bits)
        return block.owned, step

    def _move(self, steps: list[tuple[Box, np.ndarray]]) -> None:
        for box, step in steps:
            self.u[box] += step

    def measure(self) -> Measure:
        return reduce(Measure.plus, self._threads.map(self._measure_block, list(chain(*self._slabs))))

    def _measure_block(self, block: Tile, work: Workspace) -> Measure:
        energy, slope = block_terms(
            self._problem, self.u, block.window, work, self._backend, with_energy=True
        )
        excess = total(slope[block.inner] ** 2) / (2 * self._problem.fidelity)
        return Measure(total(energy[block.inner]), excess)
