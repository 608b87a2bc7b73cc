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


def block_terms(
    problem: VolumeProblem, u: np.ndarray, window: Box, work: Workspace, backend: str, with_energy: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each voxel's term of E(u), if asked for, and of ∇E(u). Those of the halo mean nothing.

    `window` is some rows of some planes. It is flattened between margins, so that each neighbour lies a fixed
    step away.
    """
    _, height, width = shape = u[window].shape
    steps, start = (height * width, width, 1), height * width + LANES
    stop, penalty = start + math.prod(shape), problem.penalty
    # u, the three of S, the two conductances, the regulariser and its gradient.
    rows = work.array("volume.rows", (8, stop + start), u.dtype)
    rows[:6, :start] = rows[:6, stop:] = 0
    change, *links, _, _, energy, slope = (row[start:stop].reshape(shape) for row in rows)
    change[:] = u[window]
    for link, edges, gain in zip(links, problem.edges, problem.gains, strict=True):
        np.multiply(edges[window], u.dtype.type(gain), out=link)
    # Flattened, a plane's last row lies beside the next one's first.
    links[1][:, -1] = 0

    if backend == "numba":
        numbers = map(float, (penalty.b, penalty.c, penalty.k))
        run("volume.regulariser", rows, rows.shape[1], start, stop, *steps[:2], *numbers)
    else:
        _regulariser(rows, start, stop, steps, penalty, with_energy)
    change -= problem.read(*window)
    if with_energy:
        energy += 0.5 * problem.fidelity * change**2
    change *= problem.fidelity
    slope += change
    return energy, slope


def _regulariser(
    rows: np.ndarray, start: int, stop: int, steps: tuple[int, ...], penalty: ConvexPenalty, with_energy: bool
) -> None:
    def at(row: int, step: int = 0) -> np.ndarray:
        return rows[row, start + step : stop + step]

    squares, fluxes = np.zeros((2, stop - start), rows.dtype), []
    for row, step in enumerate(steps, 1):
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
    for flux, step in zip(fluxes, steps, strict=True):
        flux *= at(4) + at(5, step)
        at(7)[:] -= flux
        at(7)[step:] += flux[:-step]
