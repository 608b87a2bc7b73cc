"""One plane of a series, and a reversible way of reading it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.pipeline.result import ChannelResult

_SAMPLED_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Frame:
    pixels: np.ndarray  # (H, W, C)
    visible: np.ndarray | None = None  # shaped like the pixels; None if all are

    @property
    def is_photo(self) -> bool:
        """8-bit colour has been through a tone curve: it is neither linear nor a sensor's raw reading."""
        return self.pixels.dtype == np.uint8 and self.pixels.shape[2] > 1

    def channel(self, index: int) -> "Frame":
        return Frame(
            self.pixels[..., index, None], None if self.visible is None else self.visible[..., index, None]
        )

    def hiding(self, hidden: np.ndarray | None) -> "Frame":
        if hidden is None or not hidden.any():
            return self
        shown = np.broadcast_to(~np.atleast_3d(hidden), self.pixels.shape)
        return Frame(self.pixels, shown if self.visible is None else shown & self.visible)


class Reading(ABC):
    """Turns a frame into the picture that it stands for, and the denoised picture back."""

    name: str
    # Whether `back` does arithmetic, and so must be given the result unrounded.
    needs_floats = False

    @abstractmethod
    def forward(self, frame: Frame) -> Frame: ...

    @abstractmethod
    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        """`after` is `forward(before)`, and `solved` is its denoised pixels."""

    def map_back(self, weights: np.ndarray, before: Frame) -> np.ndarray:
        """A map of the solver's, on the pixels of `before`."""
        return weights

    def channels_back(self, channels: list[ChannelResult], before: Frame) -> list[ChannelResult]:
        """The solver's channels, as those of `before` and in its units."""
        return channels


def some_frames(frames: Sequence[Frame]) -> Sequence[Frame]:
    return frames[:: math.ceil(len(frames) / _SAMPLED_FRAMES)]


def sample_blocks(frames: Sequence[Frame], side: int, most: int) -> np.ndarray:
    """Up to about `most` whole blocks of each channel, as floats: (blocks, side, side). Corners are even."""
    frames, found = some_frames(frames), [np.empty((0, side, side))]
    height, width, _ = frames[0].pixels.shape
    if min(height, width) < side:
        return found[0]
    step = max(side, math.ceil(math.sqrt(height * width * len(frames) / most) / 2) * 2)

    def blocks(array: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(array, (side, side), axis=(0, 1))
        return windows[::step, ::step].reshape(-1, side, side)

    for frame in frames:
        values = as_floats(blocks(frame.pixels)).astype(float)
        whole = np.isfinite(values) if frame.visible is None else np.isfinite(values) & blocks(frame.visible)
        found.append(values[whole.all(axis=(1, 2))])
    return np.concatenate(found)


def as_floats(pixels: np.ndarray, visible: np.ndarray | None = None) -> np.ndarray:
    """A floating-point copy, with NaN for what is hidden, infinite, or so large that it marks no data."""
    values = pixels.astype(np.result_type(pixels.dtype, np.float32))
    if pixels.dtype.kind == "f":
        values[~(np.abs(values) < np.finfo(values.dtype).max ** 0.4)] = np.nan
    if visible is not None:
        values[~visible] = np.nan
    return values


def fine_levels(blocks: np.ndarray) -> np.ndarray:
    """Each block's noise level, if it holds nothing but white noise and slopes."""
    finest = blocks[:, 1:, 1:] - blocks[:, 1:, :-1] - blocks[:, :-1, 1:] + blocks[:, :-1, :-1]
    return np.abs(finest).mean(axis=(1, 2)) * math.sqrt(math.pi / 8)
