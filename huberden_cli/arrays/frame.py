"""One plane of an image, or a window of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.tiles import Box

_SAMPLED_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: np.ndarray  # (H, W, C)
    visible: np.ndarray | None = None  # shaped like the pixels; None if all are
    corner: tuple[int, int] = (0, 0)  # the row and column of its first pixel

    @property
    def is_photo(self) -> bool:
        """8-bit colour has been through a tone curve: it is neither linear nor a sensor's raw reading."""
        return self.pixels.dtype == np.uint8 and self.pixels.shape[2] > 1

    @property
    def box(self) -> Box:
        ends = zip(self.corner, self.pixels.shape, strict=False)
        return tuple(slice(first, first + length) for first, length in ends)

    def local(self, box: Box) -> Box:
        """Rows and columns of the plane, counted from this window's corner."""
        return tuple(
            slice(s.start - first, s.stop - first) for s, first in zip(box, self.corner, strict=True)
        )

    def part(self, *index: slice) -> "Frame":
        """Some of its rows, columns and channels, as a frame of their own."""
        return Frame(self.pixels[index], None if self.visible is None else self.visible[index])

    def channel(self, index: int) -> "Frame":
        return self.part(slice(None), slice(None), slice(index, index + 1))

    def hiding(self, hidden: np.ndarray | None) -> "Frame":
        if hidden is None or not hidden.any():
            return self
        shown = np.broadcast_to(~np.atleast_3d(hidden), self.pixels.shape)
        return replace(self, visible=shown if self.visible is None else shown & self.visible)

    def floats(self) -> np.ndarray:
        return as_floats(self.pixels, self.visible)


def float_type(dtype: np.dtype) -> np.dtype:
    """The narrowest floating-point type that we work in and that holds these samples."""
    return np.result_type(dtype, np.float32)


def some_frames(frames: Sequence[Frame]) -> Sequence[Frame]:
    return frames[:: math.ceil(len(frames) / _SAMPLED_FRAMES)]


def sample_blocks(frames: Sequence[Frame], side: int, most: int, alignment: int = 2) -> np.ndarray:
    """Up to about `most` whole blocks of each channel, as floats: (blocks, side, side)."""
    frames, found = some_frames(frames), [np.empty((0, side, side))]
    height, width, _ = frames[0].pixels.shape
    if min(height, width) < side:
        return found[0]
    step = max(side, math.ceil(math.sqrt(height * width * len(frames) / most) / alignment) * alignment)

    def blocks(array: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(array, (side, side), axis=(0, 1))
        return windows[::step, ::step].reshape(-1, side, side)

    for frame in frames:
        values = as_floats(blocks(frame.pixels)).astype(float)
        whole = np.isfinite(values) if frame.visible is None else np.isfinite(values) & blocks(frame.visible)
        found.append(values[whole.all(axis=(1, 2))])
    return np.concatenate(found)


def sample_values(frames: Sequence[Frame], most: int = 1 << 18) -> np.ndarray:
    """The valid samples of evenly spaced rows."""
    parts = [one.part(slice(None, None, 1 + one.pixels.size // most)).floats() for one in some_frames(frames)]
    return np.concatenate([values[np.isfinite(values)] for values in parts])


def as_floats(pixels: np.ndarray, visible: np.ndarray | None = None) -> np.ndarray:
    """A floating-point copy, with NaN for what is hidden, infinite, or so large that it marks no data."""
    values = pixels.astype(float_type(pixels.dtype))
    if pixels.dtype.kind == "f":
        values[~(np.abs(values) < np.finfo(values.dtype).max ** 0.4)] = np.nan
    if visible is not None:
        values[~visible] = np.nan
    return values
