"""The lines on either side of a box's border."""

from typing import NamedTuple

import numpy as np


class Rim(NamedTuple):
    rows: np.ndarray  # (..., 4, width)
    columns: np.ndarray  # (..., 4, height)


def rim_lines(box: tuple[slice, slice], shape: tuple[int, ...]) -> list[list[int]]:
    """Four rows and four columns, in rising order. One beyond the array is given as the nearest within."""
    ends = [(*side.indices(length)[:2], length) for side, length in zip(box, shape, strict=True)]
    return [
        [min(max(line, 0), length - 1) for line in (start - 1, start, stop - 1, stop)]
        for start, stop, length in ends
    ]


def rim_of(planes: np.ndarray, box: tuple[slice, slice]) -> Rim:
    rows, columns = rim_lines(box, planes.shape[-2:])
    return Rim(planes[..., rows, :], planes[..., columns].swapaxes(-1, -2))
