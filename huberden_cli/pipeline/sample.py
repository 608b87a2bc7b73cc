"""The bounded part of an image that the survey reads."""

import math

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.pipeline.source import Source

_MOST_PLANES, _MOST_SAMPLES = 16, 16_000_000
# A plane with more pixels is sampled by a grid of pieces.
LARGEST_READ = 1 << 24
# Pieces start on JPEG's blocks and on every mosaic's period.
PIECE, _PIECES, _ALIGNMENT = 288, 64, 48


def is_large(source: Source) -> bool:
    return source.shape[1] * source.shape[2] > LARGEST_READ


def read_sample(source: Source, planes: range, piece: int | None) -> list[Frame]:
    """Evenly spaced planes. With `piece`, squares of that side are laid together as one picture."""
    _, height, width, channels = source.shape
    rows, columns = [slice(0, height)], [slice(0, width)]
    if piece:
        down = min(max(round(math.sqrt(_PIECES * height / width)), 1), _PIECES)
        rows, columns = _strips(height, down, piece), _strips(width, _PIECES // down, piece)
    size = channels * math.prod(sum(one.stop - one.start for one in strips) for strips in (rows, columns))
    step = math.ceil(len(planes) / min(_MOST_PLANES, max(2, _MOST_SAMPLES // size)))
    return [
        _joined([[source.frames((slice(n, n + 1), row, column))[0] for column in columns] for row in rows])
        for n in planes[(step - 1) // 2 :: step]
    ]


def read_middle(source: Source, side: int) -> Frame:
    count, *lengths, _ = source.shape
    box = (slice(max(length - side, 0) // 2, min((length + side) // 2, length)) for length in lengths)
    return source.frames((slice(count // 2, count // 2 + 1), *box))[0].part()


def _strips(length: int, count: int, piece: int) -> list[slice]:
    if length <= count * (piece + _ALIGNMENT):
        return [slice(0, length)]
    starts = np.linspace(0, length - piece, count).astype(int) // _ALIGNMENT * _ALIGNMENT
    return [slice(start, start + piece) for start in starts.tolist()]


def _joined(pieces: list[list[Frame]]) -> Frame:
    if len(pieces) == len(pieces[0]) == 1:
        return pieces[0][0]
    pixels = np.vstack([np.hstack([one.pixels for one in row]) for row in pieces])
    if all(one.visible is None for row in pieces for one in row):
        return Frame(pixels)
    masks = [
        [np.ones(o.pixels.shape, bool) if o.visible is None else o.visible for o in row] for row in pieces
    ]
    return Frame(pixels, np.vstack([np.hstack(row) for row in masks]))
