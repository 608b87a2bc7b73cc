"""Bayer mosaics: four interleaved pictures, whose differences in colour look like strong fine noise."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.ranks import middle
from huberden_cli.measurements.frame import Frame, Reading, sample_blocks
from huberden_cli.pipeline.result import ChannelResult

_SIDE = 16
# A block shows the pattern when its power at a period of two is this many times that of other fine detail.
_PATTERN = 6.0
_PATTERNED_SHARE = 0.25
# The two greens differ by less than this share of the spread of all four sites. Stripes have no such pair.
_GREENS = 0.45


class Mosaic(Reading):
    """The four sites of each 2×2 cell become four bands."""

    name = "mosaic"

    def forward(self, frame: Frame) -> Frame:
        return Frame(_split(frame.pixels), None if frame.visible is None else _split(frame.visible))

    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        return self.map_back(solved, before)

    def map_back(self, weights: np.ndarray, before: Frame) -> np.ndarray:
        rows, columns, _ = weights.shape
        woven = weights.reshape(rows, columns, 2, 2).swapaxes(1, 2).reshape(2 * rows, 2 * columns, 1)
        return woven[: before.pixels.shape[0], : before.pixels.shape[1]]

    def channels_back(self, channels: list[ChannelResult], before: Frame) -> list[ChannelResult]:
        """One channel, which reports the site that is furthest from converging."""
        worst = max(channels, key=lambda site: (not site.converged, site.worst_gap or 0))
        sigma = math.hypot(*(site.sigma for site in channels)) / 2
        return [replace(worst, name="grey", sigma=sigma)]


def find_mosaic(frames: Sequence[Frame], is_tagged: bool) -> Mosaic | None:
    height, width, channels = frames[0].pixels.shape
    if channels > 1 or min(height, width) < 4:
        return None
    return Mosaic() if is_tagged or _shows_pattern(sample_blocks(frames, _SIDE, 200)) else None


def _shows_pattern(blocks: np.ndarray) -> bool:
    if len(blocks) < 4:
        return False
    half = _SIDE // 2
    power = np.abs(np.fft.rfft2(blocks)) ** 2
    peaks = ([0, half, half], [half, 0, half])
    pattern = power[:, *peaks].mean(axis=1)
    power[:, *peaks] = 0
    frequency = np.maximum.outer(np.abs(np.fft.fftfreq(_SIDE)), np.fft.rfftfreq(_SIDE))
    patterned = pattern > _PATTERN * power[:, frequency >= 0.25].mean(axis=1)
    if patterned.mean() < _PATTERNED_SHARE:
        return False
    sites = blocks[patterned].reshape(-1, half, 2, half, 2).mean(axis=(1, 3)).reshape(-1, 4)
    spread = np.ptp(sites, axis=1)
    return any(middle(np.abs(sites[:, a] - sites[:, b]) / spread) < _GREENS for a, b in ((0, 3), (1, 2)))


def _split(array: np.ndarray) -> np.ndarray:
    height, width, _ = array.shape
    # Reflection repeats the last site of the same colour.
    even = np.pad(array[..., 0], ((0, height % 2), (0, width % 2)), mode="reflect")
    rows, columns = even.shape[0] // 2, even.shape[1] // 2
    return even.reshape(rows, 2, columns, 2).swapaxes(1, 2).reshape(rows, columns, 4)
