"""Cut a volume into slabs of planes, and those into blocks of rows."""

from huberden_cli.tiles.cutting import Span, Tile

# A block's eight work arrays stay in cache.
_BLOCK_PLANES, _BLOCK_VOXELS = 12, 1 << 17
_SIDES_PER_HALO = 6


def slabs_of_blocks(shape: tuple[int, ...], halos: tuple[int, int] = (1, 1)) -> list[list[Tile]]:
    """A block is a tile of the first two axes, and holds the whole of the third."""
    depth, height, width = shape
    planes = max(_BLOCK_PLANES, _SIDES_PER_HALO * halos[0])
    rows = max(_BLOCK_VOXELS // (min(planes, depth) * width), _SIDES_PER_HALO * halos[1])
    bands = _spans(height, rows, halos[1])
    return [[Tile(slab, band) for band in bands] for slab in _spans(depth, planes, halos[0])]


def _spans(length: int, size: int, halo: int) -> list[Span]:
    return [
        Span(number, max(start - halo, 0), start, min(start + size, length), min(start + size + halo, length))
        for number, start in enumerate(range(0, length, size))
    ]
