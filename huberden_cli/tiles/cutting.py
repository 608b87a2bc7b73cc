"""Cut an image into overlapping tiles."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from huberden_cli.model.energy import Box

# Cuts fall on multiples of this, so that every tile sees the same checkerboard and the same cells.
_ALIGNMENT = 16


@dataclass(frozen=True)
class Span:
    """A tile along one axis: it answers for start..stop, and is solved on first..last."""

    number: int
    first: int
    start: int
    stop: int
    last: int

    @property
    def inner(self) -> slice:
        return slice(self.start - self.first, self.stop - self.first)

    @property
    def seam_before(self) -> bool:
        return self.first < self.start

    @property
    def seam_after(self) -> bool:
        return self.stop < self.last


@dataclass(frozen=True)
class Tile:
    rows: Span
    columns: Span

    @property
    def window(self) -> Box:
        return slice(self.rows.first, self.rows.last), slice(self.columns.first, self.columns.last)

    @property
    def owned(self) -> Box:
        return slice(self.rows.start, self.rows.stop), slice(self.columns.start, self.columns.stop)

    @property
    def inner(self) -> Box:
        """The owned pixels, counted from the window's corner."""
        return self.rows.inner, self.columns.inner

    @property
    def area(self) -> int:
        return (self.rows.stop - self.rows.start) * (self.columns.stop - self.columns.start)


def cut(shape: tuple[int, ...], size: int, halo: int) -> list[Tile]:
    """Tiles of about `size` pixels a side, with `halo` more on each side that is not the image's border."""
    rows, columns = (_spans(length, size, halo) for length in shape[:2])
    return [Tile(row, column) for row in rows for column in columns]


def cut_for_threads(shape: tuple[int, ...], size: int, halo: int) -> list[Tile]:
    """Like `cut`, but a middling image still gets four tiles, and no tile is mostly halo."""
    return cut(shape, max(min(size, math.isqrt(shape[0] * shape[1]) // 2), 4 * halo), halo)


def _spans(length: int, size: int, halo: int) -> list[Span]:
    count = max(1, round(length / max(size, 2 * _ALIGNMENT)))
    cuts = [round(n * length / count / _ALIGNMENT) * _ALIGNMENT for n in range(count)]
    return spans_from(cuts, length, halo)


def spans_from(starts: Iterable[int], length: int, halo: int) -> list[Span]:
    return [
        Span(number, max(start - halo, 0), start, stop, min(stop + halo, length))
        for number, (start, stop) in enumerate(pairwise([*starts, length]))
    ]
