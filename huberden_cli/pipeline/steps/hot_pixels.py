"""Hot and dead pixels: single samples far from their neighbours, which share none of the excess."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.frame import Frame, as_floats, sample_blocks
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.fine import rise, usual_spike
from huberden_cli.pipeline.steps.base import Step, Tally

# An outlier passes its neighbours by this multiple of what noise and detail do: about 7σ for white noise.
# Unasked, only far plainer ones are set aside.
_ASKED, _UNASKED = 5.0, 15.0
# The most of a peak's height that its nearest neighbours may share. A star 1.2 pixels wide gives them 0.14.
_SHOULDER = 0.06
_BAND_SAMPLES = 1 << 18
_REACH = 2
_DOWN, _RIGHT = np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1].reshape(2, -1)
_NEAREST = np.abs(_DOWN) + np.abs(_RIGHT) == 1
_RING = np.maximum(np.abs(_DOWN), np.abs(_RIGHT))


@dataclass(frozen=True)
class HotPixels(Step):
    """Outliers are replaced before the noise is measured. Unless `remove`, they come back as they were."""

    spikes: tuple[float, ...]  # for each channel, how far ordinary samples pass their neighbours
    remove: bool
    name = "hot pixels"

    def forward(self, frame: Frame) -> Frame | None:
        pixels = frame.pixels
        height, width, _ = pixels.shape
        band = max(16, _BAND_SAMPLES // width)
        for channel, spike in enumerate(self.spikes):
            for top in range(0, height, band):
                rows = _reflected(top, min(top + band, height), height)
                at = (rows[:, None], _reflected(0, width, width), np.array(channel))
                values = as_floats(frame.pixels[at], None if frame.visible is None else frame.visible[at])
                down, right, repaired = _outliers(values, spike, _ASKED if self.remove else _UNASKED)
                if len(down):
                    pixels = pixels.copy() if pixels is frame.pixels else pixels
                    pixels[top + down, right, channel] = repaired
        return None if pixels is frame.pixels else replace(frame, pixels=pixels)

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        if not self.remove:
            np.copyto(solved, before.pixels, where=_replaced(before, after))
        return solved

    def tally(self, result: np.ndarray, before: Frame, after: Frame) -> Tally:
        """How many are gone, and how far that moves the sum."""
        at, count = np.nonzero(_replaced(before, after) & self.remove), result.shape[2]
        moves = after.pixels[at].astype(float) - before.pixels[at]
        return {"hot": np.bincount(at[2], minlength=count), "intended": np.bincount(at[2], moves, count)}


def _replaced(before: Frame, after: Frame) -> np.ndarray:
    return (before.pixels < after.pixels) | (before.pixels > after.pixels)


def find_hot_pixels(frames: Sequence[Frame], remove: bool) -> HotPixels | None:
    """None if there is no call to search the frames."""
    pixels = frames[0].pixels
    side = min(16, *pixels.shape[:2])
    if side < 5 or (not remove and (side < 16 or frames[0].is_photo)):
        return None
    spikes, is_seen = [], False
    for n in range(pixels.shape[2]):
        blocks = sample_blocks([frame.channel(n) for frame in frames], side, 256)
        spikes.append(usual_spike(blocks, pixels.dtype) if len(blocks) else np.inf)
        if pixels.dtype == np.uint8 and len(blocks):
            is_seen |= len(_outliers(blocks.reshape(-1, side), spikes[-1], _UNASKED)[0]) >= 4
    # At 8 bits a few strays cannot steer the estimate, so the search is saved.
    return HotPixels(tuple(spikes), remove) if remove or is_seen or pixels.dtype != np.uint8 else None


def _outliers(padded: np.ndarray, spike: float, limit: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows and columns of the outliers inside a margin of `_REACH`, and their neighbours' medians."""
    found = []
    for sign in (1, -1):
        values = sign * padded
        down, right = np.nonzero(rise(values[1:-1, 1:-1]) > limit * spike)
        window = values[down[:, None] + _REACH + _DOWN, right[:, None] + _REACH + _RIGHT]
        # Hidden neighbours count as the dimmest of the rest.
        window = np.where(np.isnan(window), np.fmin.reduce(window, axis=1, keepdims=True), window)
        nearest, inner, outer = (
            np.sort(window[:, part], axis=1) for part in (_NEAREST, _RING == 1, _RING == 2)
        )
        peak, ground = window[:, window.shape[1] // 2], outer[:, 8]
        shoulder = nearest[:, 1:3].mean(axis=1) - ground
        is_narrow = shoulder < _SHOULDER * (peak - ground) + spike
        # Texture, lines and bright shot noise raise other samples nearby as well.
        is_alone = peak - inner[:, -2] > limit * np.maximum(outer[:, -3] - ground, spike)
        is_line_end = (np.minimum(inner[:, -1], outer[:, -1]) - ground) > 0.5 * (peak - ground)
        chosen = is_narrow & is_alone & ~is_line_end
        found.append((down[chosen], right[chosen], sign * inner[chosen, 3]))
    down, right, repaired = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return down, right, repaired


def _reflected(start: int, stop: int, length: int) -> np.ndarray:
    """start..stop with its margins, mirrored without repeating the border, lest that hide an outlier."""
    positions = np.abs(np.arange(start - _REACH, stop + _REACH))
    return np.minimum(positions, 2 * (length - 1) - positions)
