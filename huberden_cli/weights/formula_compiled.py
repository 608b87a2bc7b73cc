"""`formula.find_edges` on the numba kernel. Arrays must be contiguous."""

import numpy as np

from huberden_cli.arrays.blur import blur, blur_radius, gaussian_taps, mirror
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.weights import formula


def find_edges(
    planes: np.ndarray, mixtures: np.ndarray, rho: float, smooth: np.ndarray, q: np.ndarray, work: Workspace
) -> None:
    (count, height, width), guides = planes.shape, len(mixtures)
    if width < LANES + 2:
        return formula.find_edges(planes, mixtures, rho, smooth, q, work)
    taps, radius = gaussian_taps(rho).astype(planes.dtype), blur_radius(rho)
    rows, columns = (mirror(np.arange(-radius, n + radius, dtype=np.int64), n) for n in (height, width))
    shapes = ((guides, len(taps), width), (width + 2 * radius,), (guides, 3, width))
    lookups = (np.ascontiguousarray(mixtures, planes.dtype), taps, rows % len(taps) * width, columns)
    scratch = (np.empty(shape, planes.dtype) for shape in shapes)
    run("edges.find_edges", planes, *lookups, *scratch, smooth, q, guides, count, radius, height, width)


def blurred(plane: np.ndarray, rho: float, out: np.ndarray, work: Workspace) -> np.ndarray:
    """`blur` on either backend, since the kernel blurs on its way to the edges. `out` is another array."""
    if work.backend == "numpy":
        return blur(plane, rho, out, work)
    find_edges(np.ascontiguousarray(plane)[None], np.eye(1), rho, out, work.like("blur.edges", plane), work)
    return out
