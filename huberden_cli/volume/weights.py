"""S for each difference of a volume, as bytes: the paper's formula, and the learned map of its slices."""

from functools import partial
from itertools import chain

import numpy as np

from huberden_cli.arrays.blur import blur_radius
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.tiles.cutting import Tile, cut
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.volume.cutting import slabs_of_blocks
from huberden_cli.volume.energy import Reader
from huberden_cli.weights.learned import LearnedWeights

FULL = 255
# The formula's blur over ρ, and the blurred step, in σ, that halves S².
_BLUR_PER_RHO, _EDGE = 1.8, 0.05
# S = gain·formula^q·(A·B)^p, where A and B are the learned maps of the two slices that hold the difference.
_GAIN, _FORMULA_POWER, _SLICE_POWER = 0.9, 0.25, 0.43
_SLICES_AT_ONCE, _TILE_SIZE, _HALO = 8, 512, 16


def formula_edges(
    read: Reader, shape: tuple[int, ...], rho: float, spacing: float, threads: TileThreads
) -> np.ndarray:
    """Like the paper's weight, along each axis apart, from the volume blurred in all three."""
    from scipy.ndimage import gaussian_filter

    edges, rho = np.empty((3, *shape), np.uint8), _BLUR_PER_RHO * rho

    def fill(block: Tile, _: Workspace) -> None:
        smooth = gaussian_filter(read(*block.window), (rho / spacing, rho, rho))
        for axis in range(3):
            step = np.diff(smooth, axis=axis, append=smooth.take([-1], axis))[block.inner]
            edges[axis][block.owned] = np.rint(FULL / np.hypot(1, step / _EDGE))

    halos = (blur_radius(rho / spacing) + 1, blur_radius(rho) + 1)
    list(threads.map(fill, list(chain(*slabs_of_blocks(shape, halos)))))
    edges[0, -1] = edges[1, :, -1] = edges[2, :, :, -1] = 0
    return edges


def refine_edges(
    edges: np.ndarray, read: Reader, network: LearnedWeights, spacing: float, threads: TileThreads
) -> None:
    """The formula averages in three dimensions, but coarsely. The network is exact, but sees only two."""
    tempered = np.rint(FULL * _GAIN * (np.arange(FULL + 1) / FULL) ** _FORMULA_POWER).astype(np.uint8)
    for plane in edges.reshape(-1, *edges.shape[2:]):
        plane[:] = tempered[plane]
    for normal, count in enumerate(edges.shape[1:]):
        firsts = range(0, count, _SLICES_AT_ONCE)
        list(threads.map(partial(_refine_slices, edges, read, network, normal), firsts))
    # The network has already seen the larger steps between distant planes, so the spacing only caps S.
    for plane in edges[0]:
        plane[:] = np.rint(np.minimum(plane * spacing, FULL))


def _refine_slices(
    edges: np.ndarray, read: Reader, network: LearnedWeights, normal: int, first: int, work: Workspace
) -> None:
    part = (*[slice(None)] * normal, slice(first, first + _SLICES_AT_ONCE))
    down, across = (np.moveaxis(edges[axis][part], normal, 0) for axis in range(3) if axis != normal)
    for number, picture in enumerate(np.moveaxis(read(*part), normal, 0)):
        for tile in cut(picture.shape, _TILE_SIZE, _HALO):
            shares = network.of_grey(np.ascontiguousarray(picture[tile.window]), work)[:, *tile.inner]
            for own, share in zip((across, down), shares**_SLICE_POWER, strict=True):
                own[number][tile.owned] = np.rint(own[number][tile.owned] * share)
