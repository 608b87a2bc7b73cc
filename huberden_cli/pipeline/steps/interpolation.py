"""Pictures enlarged by interpolation. Their noise looks like soft detail until they are shrunk again.

The pieces of the interpolating curve join at the original pixels, so higher differences peak there. That
comb gives the original grid. It is believed only if enlarging from that grid gives the picture back.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.frame import Frame, as_floats, sample_blocks
from huberden_cli.arrays.ranks import middle
from huberden_cli.noise.fine import fine_levels
from huberden_cli.pipeline.steps.enlarged import Enlarged
from huberden_cli.pipeline.steps.repetition import LARGEST_FACTOR

Kernel = Callable[[np.ndarray], np.ndarray]

_REACH = 3
_SMALLEST_SIDE, _SAMPLED_LINES, _TRIAL_SIDE = 64, 48, 160
_LEAST_FACTOR = 1.4
# Interpolation leaves the finest detail at most this share of that at twice the scale.
_SMOOTHNESS = 0.62
# The comb's strength, over that of the typical frequency.
_COMB = 5.0
# What enlarging again may miss, as a share of the noise in the shrunken picture.
_MISFIT = 0.2


def _linear(x: np.ndarray) -> np.ndarray:
    return np.maximum(1 - x, 0)


def _cubic(x: np.ndarray) -> np.ndarray:
    return np.where(x < 1, (1.5 * x - 2.5) * x * x + 1, np.where(x < 2, -0.5 * (x - 1) * (x - 2) ** 2, 0))


def _lanczos(x: np.ndarray) -> np.ndarray:
    return np.sinc(x) * np.sinc(x / _REACH)


class Comb(NamedTuple):
    """The original pixels along one axis lie at first + n·step."""

    first: float
    step: float

    def starts(self, length: int) -> np.ndarray:
        """The first enlarged pixel of each original, and the end."""
        centres = np.arange(self.first, length - 0.5, self.step)
        return np.r_[0, np.ceil(centres[1:] - self.step / 2), length].astype(int)


class Interpolation(Enlarged):
    def __init__(self, combs: tuple[Comb, Comb], kernel: Kernel, shape: tuple[int, ...]) -> None:
        self.combs, self.kernel = combs, kernel
        self.grid = tuple(comb.starts(length) for comb, length in zip(combs, shape, strict=False))

    def forward(self, frame: Frame) -> Frame:
        """Samples that lean on a hidden one become NaN."""
        small, box = frame.floats(), self.shrunk(frame.box)
        for axis, comb in enumerate(self.combs):
            places = comb.first + comb.step * np.arange(box[axis].start, box[axis].stop)
            small = _resample(small, places - frame.corner[axis], axis, _lanczos)
        return Frame(small, None, (box[0].start, box[1].start))

    def map_back(self, weights: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        for axis, (comb, own) in enumerate(zip(self.combs, before.box, strict=True)):
            places = (np.arange(own.start, own.stop) - comb.first) / comb.step
            weights = _resample(weights, places - after.corner[axis], axis, self.kernel)
        return weights


def find_interpolation(frames: Sequence[Frame]) -> Interpolation | None:
    frame = frames[len(frames) // 2]
    height, width, channels = frame.pixels.shape
    if min(height, width) < _SMALLEST_SIDE:
        return None
    plane = Frame(frame.pixels[..., channels // 2, None])
    blocks = sample_blocks([plane], 16, 100)
    if not len(blocks) or middle(fine_levels(blocks)) >= _SMOOTHNESS * middle(
        fine_levels(blocks[:, ::2, ::2])
    ):
        return None
    top, left = (max(0, (length - _TRIAL_SIDE) // 2) for length in (height, width))
    trial = Frame(as_floats(plane.pixels[top:, left:][:_TRIAL_SIDE, :_TRIAL_SIDE]))
    best, least = None, _MISFIT
    for down, across in zip(_combs(plane.pixels[..., 0].T), _combs(plane.pixels[..., 0]), strict=False):
        if abs(down.step / across.step - 1) > 0.03:
            continue
        moved = _from_corner(down, top), _from_corner(across, left)
        for kernel in (_linear, _cubic, _lanczos):
            if (misfit := _misfit(Interpolation(moved, kernel, trial.pixels.shape), trial)) < least:
                best, least = Interpolation((down, across), kernel, (height, width)), misfit
    return best


def _from_corner(comb: Comb, corner: int) -> Comb:
    return Comb((comb.first - corner + 0.5) % comb.step - 0.5, comb.step)


def _combs(plane: np.ndarray) -> list[Comb]:
    """The grids that the rows may have been enlarged from."""
    lines = np.nan_to_num(as_floats(plane[:: max(1, len(plane) // _SAMPLED_LINES)])).astype(float)
    length = lines.shape[1]
    profile = sum(np.pad(np.abs(np.diff(lines, 2 * n)).mean(axis=0), n, mode="mean") / n for n in (1, 2))
    # Padding finds a step that does not divide the length, as after a crop.
    size = 16 * length
    spectrum = np.fft.fft(profile - np.mean(profile), size)
    first, last = math.floor(size / (LARGEST_FACTOR + 0.1)), size // 2 + 1
    strength = np.abs(spectrum[first:last])
    if not strength.max() > _COMB * middle(strength):
        return []
    # The strongest line may be a harmonic, or the alias of a step below 2.
    peak = first + int(strength.argmax())
    frequencies = [line / n for n in (1, 2, 3, 4) for line in (peak, size - peak)]
    combs = []
    for frequency in frequencies:
        step = size / frequency
        if not _LEAST_FACTOR <= step <= LARGEST_FACTOR + 0.1:
            continue
        count = round(length / step)
        # Resizing a whole picture aligns either its outer edges or its corner pixels' centres.
        combs.append(Comb(length / count / 2 - 0.5, length / count))
        combs.append(Comb(0.0, (length - 1) / (count - 1)))
        offset = -np.angle(spectrum[round(frequency)]) / (2 * math.pi) * step
        combs.append(_from_corner(Comb(float(offset), step), 0))
    return combs


def _misfit(step: Interpolation, trial: Frame) -> float:
    small = step.forward(trial)
    margin = math.ceil(step.combs[0].step)
    missed = np.abs(step.map_back(small.pixels, trial, small) - trial.pixels)[margin:-margin, margin:-margin]
    levels = fine_levels(sample_blocks([small], 6, 400))
    noise = middle(levels) if len(levels) else 0.0
    return 1.25 * float(missed.mean()) / noise if noise > 0 else math.inf


def _resample(image: np.ndarray, positions: np.ndarray, axis: int, kernel: Kernel) -> np.ndarray:
    taps = np.floor(positions).astype(int) + np.arange(1 - _REACH, _REACH + 1)[:, None]
    weights = kernel(np.abs(taps - positions))
    weights = (weights / weights.sum(axis=0)).astype(image.dtype).reshape(*taps.shape, *[1] * (2 - axis))
    out = image.take(taps[0], axis, mode="clip") * weights[0]
    for tap, weight in zip(taps[1:], weights[1:], strict=True):
        out += image.take(tap, axis, mode="clip") * weight
    return out
