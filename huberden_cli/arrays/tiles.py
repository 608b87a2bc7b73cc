"""Cut a picture or a volume into overlapping tiles."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

Box = tuple[slice, ...]
# Cuts fall on multiples of this, so that every tile sees the same checkerboard and the same cells.
ALIGNMENT = 16


class Span(NamedTuple):
    """A tile along one axis: it answers for start..stop, and is solved on first..last."""

    first: int
    start: int
    stop: int
    last: int

    @classmethod
    def around(cls, start: int, stop: int, halo: int, length: int) -> "Span":
        return cls(max(start - halo, 0), start, stop, min(stop + halo, length))

    @property
    def seam_before(self) -> bool:
        return self.first < self.start

    @property
    def seam_after(self) -> bool:
        return self.stop < self.last


@dataclass(frozen=True)
class Tile:
    spans: tuple[Span, ...]

    @property
    def window(self) -> Box:
        return tuple(slice(span.first, span.last) for span in self.spans)

    @property
    def owned(self) -> Box:
        return tuple(slice(span.start, span.stop) for span in self.spans)

    @property
    def inner(self) -> Box:
        """The owned pixels, counted from the window's corner."""
        return tuple(slice(span.start - span.first, span.stop - span.first) for span in self.spans)

    @property
    def interior(self) -> Box:
        """Those of `inner` whose neighbours are owned too."""
        sides = zip(self.inner, self.spans, strict=True)
        return tuple(slice(own.start + span.seam_before, own.stop - span.seam_after) for own, span in sides)

    @property
    def size(self) -> int:
        return math.prod(span.stop - span.start for span in self.spans)

    @property
    def has_seams(self) -> bool:
        return any(span.seam_before or span.seam_after for span in self.spans)


@dataclass(frozen=True)
class Tiling:
    """Every combination of the axes' spans. They are not listed, since a terabyte has millions."""

    axes: tuple[list[Span], ...]

    def __len__(self) -> int:
        return math.prod(map(len, self.axes))

    def __iter__(self) -> Iterator[Tile]:
        return map(Tile, product(*self.axes))

    def __getitem__(self, number: int) -> Tile:
        place = np.unravel_index(number, [len(spans) for spans in self.axes])
        return Tile(tuple(spans[n] for spans, n in zip(self.axes, place, strict=True)))


def cut(length: int, size: int, halo: int) -> list[Span]:
    """Spans of about `size` pixels, with `halo` more at each end that is not the image's border."""
    count = max(1, round(length / max(size, 2 * ALIGNMENT)))
    cuts = [round(n * length / count / ALIGNMENT) * ALIGNMENT for n in range(count)]
    return [Span.around(start, stop, halo, length) for start, stop in pairwise([*cuts, length])]
