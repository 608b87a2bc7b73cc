"""Cut a volume into slabs of planes, and those into blocks of rows."""

from huberden_cli.tiles.cutting import Tile, spans_from

# A block's eight work arrays stay in cache.
_BLOCK_PLANES, _BLOCK_VOXELS = 12, 1 << 17
_SIDES_PER_HALO = 6


def slabs_of_blocks(shape: tuple[int, ...], halos: tuple[int, int] = (1, 1)) -> list[list[Tile]]:
    """A block is a tile of the first two axes, and holds the whole of the third."""
    depth, height, width = shape
    planes = max(_BLOCK_PLANES, _SIDES_PER_HALO * halos[0])
    rows = max(_BLOCK_VOXELS // (min(planes, depth) * width), _SIDES_PER_HALO * halos[1])
    slabs = spans_from(range(0, depth, planes), depth, halos[0])
    bands = spans_from(range(0, height, rows), height, halos[1])
    return [[Tile(slab, band) for band in bands] for slab in slabs]
