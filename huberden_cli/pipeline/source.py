"""Where pixels come from, and where they go."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.tiles import Box


@dataclass(frozen=True, eq=False)
class Traits:
    """What a file says of its planes."""

    photo_colors: bool = True  # three channels are red, green and blue
    white: int | None = None  # full scale, if that is below the type's limit
    # What the planes run along. Pages may be channels, or have nothing to do with each other.
    axis: Literal["Z", "T", "pages"] | None = None
    spacing: float = 1.0  # between planes, in pixels
    is_mosaic: bool = False
    # A mosaic's repeating tile of colours (0 for red, 1 for green, 2 for blue) and of black levels, if known.
    pattern: np.ndarray | None = None
    black: np.ndarray | None = None
    # Which of how many channels of one image the planes show, where each channel is a source of its own.
    channel: tuple[int, int] = (0, 1)


class Source(ABC):
    """Planes of one shape and type that show one channel, or one set of colours, and so share their noise."""

    shape: tuple[int, ...]  # (planes, H, W, C)
    dtype: np.dtype  # in this machine's byte order
    traits: Traits = Traits()

    @abstractmethod
    def read(self, window: Box) -> Sequence[np.ndarray] | np.ndarray:
        """Every channel of some planes, rows and columns. Several threads may call it at once."""

    def visible(self, window: Box) -> Sequence[np.ndarray | None]:
        """For each plane, False where a sample must neither change nor affect the rest; or None."""
        return [None] * (window[0].stop - window[0].start)

    def frames(self, window: Box) -> list[Frame]:
        corner = window[1].start, window[2].start
        return [Frame(*pair, corner) for pair in zip(self.read(window), self.visible(window), strict=True)]


class Sink(Protocol):
    def write(self, window: Box, pixels: np.ndarray) -> None:
        """`pixels` are (planes, h, w, C). One thread calls it, and may write a window again."""


class ArraySource(Source):
    def __init__(self, frames: Sequence[Frame], traits: Traits = Source.traits) -> None:
        self._frames, self.traits = frames, traits
        self.shape, self.dtype = (
            (len(frames), *frames[0].pixels.shape),
            frames[0].pixels.dtype.newbyteorder("="),
        )

    def read(self, window: Box) -> list[np.ndarray]:
        return [one.pixels[window[1:]].astype(self.dtype, copy=False) for one in self._frames[window[0]]]

    def visible(self, window: Box) -> list[np.ndarray | None]:
        return [frame.part(*window[1:]).visible for frame in self._frames[window[0]]]


@dataclass(frozen=True)
class ArraySink:
    planes: Sequence[np.ndarray] | np.ndarray  # each (H, W, C)

    def write(self, window: Box, pixels: np.ndarray) -> None:
        for plane, part in zip(self.planes[window[0]], pixels, strict=True):
            plane[window[1:]] = part
