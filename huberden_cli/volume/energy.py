"""The energy of `model.energy` with a third difference, a slab of planes at a time.

    E(u) = Σ ½·(φ(|S∇₊u|) + φ(|S∇₋u|)) + (fidelity/2)·(u − f)²

φ is smooth, so u has its own dual variable, and with that E(u) − Dual(p) = |∇E(u)|²/(2·fidelity).
A voxel's terms involve only the planes beside it, so slabs with a halo of one add up to the whole.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.model.penalties import ConvexPenalty

_SLAB_VOXELS = 1 << 21


@dataclass(frozen=True)
class VolumeProblem:
    read: Callable[[slice], np.ndarray]  # some planes of f
    # S is edges·gains: (3, Z, H, W) bytes, for the difference to the next plane, row and column.
    # They are 0 where that would cross the border.
    edges: np.ndarray
    gains: tuple[float, float, float]
    penalty: ConvexPenalty
    fidelity: float


def slabs(shape: tuple[int, ...], halo: int) -> list[tuple[slice, slice, slice]]:
    """Each slab's planes: with its halo, its own, and its own counted from the halo's start."""
    depth, height, width = shape
    size, found = max(2 * halo, _SLAB_VOXELS // (height * width)), []
    for start in range(0, depth, size):
        first, stop = max(start - halo, 0), min(start + size, depth)
        window = slice(first, min(stop + halo, depth))
        found.append((window, slice(start, stop), slice(start - first, stop - first)))
    return found


class SlabTerms:
    """Works on flattened slabs between margins, where each neighbour lies a fixed step away."""

    def __init__(self, problem: VolumeProblem, precision: np.dtype, backend: str) -> None:
        self._problem, self._backend = problem, backend
        _, height, width = shape = problem.edges.shape[1:]
        self._steps, self._margin = (height * width, width, 1), height * width + LANES
        deepest = max(window.stop - window.start for window, _, _ in slabs(shape, 1))
        # u, the three of S, the two conductances, the regulariser and its gradient.
        self._rows = np.zeros((8, deepest * height * width + 2 * self._margin), precision)

    def of(self, u: np.ndarray, window: slice, with_energy: bool) -> tuple[np.ndarray, np.ndarray]:
        """Each voxel's term of E(u), if asked for, and of ∇E(u). Those of the halo mean nothing."""
        problem, penalty, u = self._problem, self._problem.penalty, u[window]
        start, stop = self._margin, self._margin + u.size
        views = [row[start:stop].reshape(u.shape) for row in self._rows]
        views[0][:] = u
        for view, edges, gain in zip(views[1:], problem.edges, problem.gains, strict=False):
            np.multiply(edges[window], u.dtype.type(gain), out=view)
        if self._backend == "numba":
            numbers = map(float, (penalty.b, penalty.c, penalty.k))
            run(
                "volume.regulariser", self._rows, self._rows.shape[1], start, stop, *self._steps[:2], *numbers
            )
        else:
            self._regulariser(start, stop, with_energy)
        energy, slope, change = views[6], views[7], u - problem.read(window)
        if with_energy:
            energy += 0.5 * problem.fidelity * change**2
        change *= problem.fidelity
        change += slope
        return energy, change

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
