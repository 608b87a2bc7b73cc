"""Boxes in an array. A region has one slice for each axis, with both ends given and no step."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

Region = tuple[slice, ...]


def whole(shape: Sequence[int]) -> Region:
    return tuple(slice(0, length) for length in shape)


def shape_of(region: Region) -> tuple[int, ...]:
    return tuple(part.stop - part.start for part in region)


def size_of(region: Region) -> int:
    return math.prod(shape_of(region))


def overlap(first: Region, second: Region) -> Region:
    return tuple(
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(first, second, strict=True)
    )


def bounds(regions: Iterable[Region]) -> Region:
    return tuple(
        slice(min(part.start for part in parts), max(part.stop for part in parts))
        for parts in zip(*regions, strict=True)
    )


def within(region: Region, outer: Region) -> Region:
    """`region` as an index into the array that holds `outer`."""
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(region, outer, strict=True))


def cut(region: Region, shape: Sequence[int]) -> Iterator[Region]:
    """Boxes of this shape that cover `region`, the last axis fastest. Those at the far edges are smaller."""
    return product(
        *(
            [slice(start, min(start + step, part.stop)) for start in range(part.start, part.stop, step)]
            for part, step in zip(region, shape, strict=True)
        )
    )


def grown(unit: Sequence[int], shape: Sequence[int], samples: int) -> tuple[int, ...]:
    """A multiple of `unit` that holds up to `samples`. The last two axes grow first, in turns."""
    box = [min(step, length) for step, length in zip(unit, shape, strict=True)]
    backwards = list(reversed(range(len(box))))
    for axes in (backwards[:2], backwards[2:]):
        while (short := [axis for axis in axes if box[axis] < shape[axis]]) and 2 * math.prod(box) <= samples:
            axis = min(short, key=box.__getitem__)
            box[axis] = min(2 * box[axis], shape[axis])
    return tuple(box)
