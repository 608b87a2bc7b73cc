"""The lines on either side of a box's border."""

import numpy as np

from huberden_cli.arrays.tiles import Box

# For each axis of the box, the array with only four lines left along that axis.
Rim = list[np.ndarray]


def rim_lines(box: Box, shape: tuple[int, ...]) -> list[list[int]]:
    """Four lines on each axis, in rising order. One beyond the array is given as the nearest within."""
    ends = [(*side.indices(length)[:2], length) for side, length in zip(box, shape, strict=True)]
    return [
        [min(max(line, 0), length - 1) for line in (start - 1, start, stop - 1, stop)]
        for start, stop, length in ends
    ]


def rim_of(planes: np.ndarray, box: Box) -> Rim:
    """`box` is of the last axes."""
    lines = rim_lines(box, planes.shape[-len(box) :])
    # `take` would first copy an array that is not contiguous.
    return [np.moveaxis(np.moveaxis(planes, n, 0)[own], 0, n) for n, own in enumerate(lines, -len(box))]
