"""`formula.find_edges` on the numba kernel. Arrays must be contiguous."""

import numpy as np

from huberden_cli.arrays.blur import blur_radius, gaussian_taps, mirror
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.weights import formula


def find_edges(
    planes: np.ndarray, mixture: np.ndarray, rho: float, smooth: np.ndarray, q: np.ndarray, work: Workspace
) -> None:
    _, height, width = planes.shape
    if width < LANES + 2:
        return formula.find_edges(planes, mixture, rho, smooth, q, work)
    taps, radius = gaussian_taps(rho).astype(planes.dtype), blur_radius(rho)
    rows, columns = (mirror(np.arange(-radius, n + radius, dtype=np.int64), n) for n in (height, width))
    guide, line = np.empty((len(taps), width), planes.dtype), np.empty(width + 2 * radius, planes.dtype)
    arrays = (planes, mixture.astype(planes.dtype), taps, rows % len(taps) * width, columns, guide, line)
    run("planes.find_edges", *arrays, smooth, q, len(planes), radius, height, width)
