"""The energy of `model.energy` with a third difference, a block at a time.

    E(u) = Σ ½·(φ(|S∇₊u|) + φ(|S∇₋u|)) + (fidelity/2)·(u − f)²

φ is smooth, so u has its own dual variable, and with that E(u) − Dual(p) = |∇E(u)|²/(2·fidelity).
A voxel's terms involve only the voxels around it, so blocks with a halo of one add up to the whole.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.model.energy import Box
from huberden_cli.model.penalties import ConvexPenalty

Reader = Callable[..., np.ndarray]  # given a slice for each leading axis, that part of the volume in σ


@dataclass(frozen=True)
class VolumeProblem:
    read: Reader  # of f
    # S is edges·gains: (3, Z, H, W) bytes, for the difference to the next plane, row and column.
    # They are 0 where that would cross the border.
    edges: np.ndarray
    gains: tuple[float, float, float]
    penalty: ConvexPenalty
    fidelity: float


class BlockTerms:
    """Works on a flattened block between margins, where each neighbour lies a fixed step away."""

    def __init__(self, problem: VolumeProblem, u: np.ndarray, window: Box, work: Workspace) -> None:
        """`window` is some rows of some planes."""
        self._problem, self._window = problem, window
        _, height, width = shape = u[window].shape
        self._steps, margin = (height * width, width, 1), height * width + LANES
        self._span = start, stop = margin, margin + math.prod(shape)
        # u, the three of S, the two conductances, the regulariser and its gradient.
        self._rows = work.array("volume.rows", (8, stop + margin), u.dtype)
        self._rows[:6, :start] = self._rows[:6, stop:] = 0
        self._views = views = [row[start:stop].reshape(shape) for row in self._rows]
        views[0][:] = u[window]
        for view, edges, gain in zip(views[1:], problem.edges, problem.gains, strict=False):
            np.multiply(edges[window], u.dtype.type(gain), out=view)
        # Flattened, a plane's last row lies beside the next one's first.
        views[2][:, -1] = 0

    def evaluate(self, backend: str, with_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each voxel's term of E(u), if asked for, and of ∇E(u). Those of the halo mean nothing."""
        problem, penalty = self._problem, self._problem.penalty
        if backend == "numba":
            numbers = map(float, (penalty.b, penalty.c, penalty.k))
            run(
                "volume.regulariser", self._rows, self._rows.shape[1], *self._span, *self._steps[:2], *numbers
            )
        else:
            self._regulariser(*self._span, with_energy)
        change, *_, energy, slope = self._views
        change -= problem.read(*self._window)
        if with_energy:
            energy += 0.5 * problem.fidelity * change**2
        change *= problem.fidelity
        slope += change
        return energy, slope

    def _regulariser(self, start: int, stop: int, with_energy: bool) -> None:
        rows, penalty = self._rows, self._problem.penalty

        def at(row: int, step: int = 0) -> np.ndarray:
            return rows[row, start + step : stop + step]

        squares, fluxes = np.zeros((2, stop - start), rows.dtype), []
        for row, step in enumerate(self._steps, 1):
            difference = at(row) * (at(0, step) - at(0))
            fluxes.append(difference * at(row))
            difference *= difference
            squares[0] += difference
            squares[1, step:] += difference[:-step]
        lengths = np.sqrt(squares, out=squares)
        rows[4:6, start:stop] = penalty.diffusivity(lengths)
        if with_energy:
            at(6)[:] = penalty.value(lengths).mean(axis=0)
        at(7)[:] = 0
        for flux, step in zip(fluxes, self._steps, strict=True):
            flux *= at(4) + at(5, step)
            at(7)[:] -= flux
            at(7)[step:] += flux[:-step]
