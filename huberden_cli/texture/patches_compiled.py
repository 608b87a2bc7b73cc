"""`patches` on the numba kernels, with the same two functions."""

import numpy as np

from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.compiled.patch_layout import GROUP, REACH, SIZE, WINDOW
from huberden_cli.texture.patches import pad, weighted_mean


def find_groups(guide: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    padded = pad(guide, np.inf)
    corners = ((rows[:, None] + REACH) * padded.shape[1] + columns + REACH).astype(np.int64)
    groups = np.empty((corners.size, GROUP), np.int64)
    scratch = (np.empty((2 * REACH) ** 2 + LANES, kind) for kind in (guide.dtype, np.int64))
    run("patches.find_groups", padded, corners, groups, *scratch, len(groups), padded.shape[1])
    return groups


def mix_groups(noisy: np.ndarray, guide: np.ndarray, groups: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    rest, guide = pad(noisy - guide, 0), pad(guide, 0)
    sums, corners = np.zeros((2, *guide.shape), guide.dtype)
    window = np.outer(WINDOW, WINDOW).astype(guide.dtype)
    scratch = Workspace().array("scratch", (4, 2 * GROUP * SIZE * SIZE + LANES), guide.dtype)
    tables = np.ascontiguousarray(ridges, guide.dtype), np.eye(GROUP, dtype=guide.dtype), window
    arrays = (guide, rest, groups, sums, corners, *tables, *scratch)
    run("patches.mix_groups", *arrays, len(groups), guide.shape[1])
    return weighted_mean(sums, corners, guide)
