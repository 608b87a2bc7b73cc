"""`patches` on the numba kernels, with the same two functions."""

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.compiled.patch_layout import REACH, SIZE, WINDOW
from huberden_cli.texture.patches import pad, weighted_mean


def find_groups(guide: np.ndarray, rows: np.ndarray, columns: np.ndarray, size: int) -> np.ndarray:
    padded = pad(guide, np.inf)
    corners = ((rows[:, None] + REACH) * padded.shape[1] + columns + REACH).astype(np.int64)
    groups = np.empty((corners.size, size), np.int64)
    scratch = np.empty((2 * REACH) ** 2 + size, guide.dtype)
    run("patches.find_groups", padded, corners, groups, scratch, *groups.shape, padded.shape[1])
    return groups


def mix_groups(noisy: np.ndarray, guide: np.ndarray, groups: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    rest, guide, size = pad(noisy - guide, 0), pad(guide, 0), groups.shape[1]
    sums, corners = np.zeros((2, *guide.shape), guide.dtype)
    window = np.pad(np.outer(WINDOW, WINDOW), ((0, 0), (0, LANES - SIZE))).astype(guide.dtype)
    scratch = Workspace().array("scratch", (4, 2 * size * max(size, SIZE * SIZE) + LANES), guide.dtype)
    scratch[:] = 0
    tables = np.ascontiguousarray(ridges, guide.dtype), np.eye(size, dtype=guide.dtype), window
    arrays = (guide, rest, groups, sums, corners, *tables, *scratch)
    run("patches.mix_groups", *arrays, *groups.shape, guide.shape[1])
    return weighted_mean(sums, corners, guide)
