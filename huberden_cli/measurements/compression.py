"""Noise that grows with the signal over decades: speckle, and linear light of high dynamic range.

A logarithm makes multiplicative noise even, and a square root does so for photon noise. Smoothing keeps the
mean of the compressed samples and not of the samples themselves, so the flux is restored afterwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.measurements.frame import Frame, Reading, as_floats, fine_levels, sample_blocks
from huberden_cli.pipeline.result import ChannelResult

_SIDE, _FEWEST_BLOCKS, _BINS = 6, 48, 6
# The power of brightness that the noise level follows, and the range of brightness that must show it.
_MULTIPLICATIVE, _MULTIPLICATIVE_RANGE = 0.78, 3.0
_PHOTON, _PHOTON_RANGE = 0.35, 100.0
# Photon noise above a camera's offset rises as steeply, but is no steady share of the brightness.
_STEEPEST, _EVEN_CONTRAST = 1.2, 1.4
# Texture also grows with brightness, but is stronger at twice the scale. White noise is not.
_WHITENESS = 0.75
# Noise this large beside the mean, and yet never negative, is speckle even on a plain ground.
_PLAINLY_SPECKLE = 0.4
# Low counts are full of zeros and of equal neighbours, which no compression evens out.
_MOST_TIES = 0.15
# The darkest samples of speckle would be outliers in a pure logarithm.
_KNEE_SHARE = 0.25


@dataclass(frozen=True)
class Compression(Reading):
    """asinh(x/knee), or √(1 + x/knee) − 1 mirrored at 0: both stay straight through zero."""

    is_logarithm: bool
    knee: float
    typical: tuple[float, ...]  # for each channel, the brightness at which its noise level is reported
    is_speckle: bool = False
    needs_floats = True

    @property
    def name(self) -> str:  # type: ignore[override]
        return "logarithm" if self.is_logarithm else "square root"

    def forward(self, frame: Frame) -> Frame:
        x = as_floats(frame.pixels, frame.visible) / self.knee
        return Frame(np.arcsinh(x) if self.is_logarithm else np.sign(x) * (np.sqrt(1 + np.abs(x)) - 1))

    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        out = before.pixels.astype(solved.dtype)
        for n in range(out.shape[2]):
            known, y = np.isfinite(after.pixels[..., n]), solved[..., n]
            if not np.array_equal(y[known], after.pixels[..., n][known]):
                y = y[known]
                smooth = np.sinh(y) if self.is_logarithm else y * (np.abs(y) + 2)
                out[..., n][known] = self.knee * self._with_flux(smooth, out[..., n][known] / self.knee)
        return out

    def channels_back(self, channels: list[ChannelResult], before: Frame) -> list[ChannelResult]:
        slopes = (self.knee * self._slope(np.array(self.typical) / self.knee)).tolist()
        return [
            replace(one, sigma=one.sigma * slope, noise=one.noise | {"by_brightness": []})
            for one, slope in zip(channels, slopes, strict=True)
        ]

    def _slope(self, x: np.ndarray) -> np.ndarray:
        """How the noise level grows with x, which is in knees."""
        return np.hypot(1, x) if self.is_logarithm else 2 * np.sqrt(1 + np.abs(x))

    def _with_flux(self, smooth: np.ndarray, noisy: np.ndarray) -> np.ndarray:
        """First undo the bias that every sample shares. What is still missing goes where the variance is."""
        level = self._slope(smooth)
        bias = level if self.is_logarithm else np.ones_like(level)
        smooth += bias * float(np.mean((noisy - smooth) / bias, dtype=float))
        variance = np.square(level / level.max())
        smooth += variance * float(np.sum(noisy - smooth, dtype=float) / variance.sum(dtype=float))
        return np.maximum(smooth, min(noisy.min(), 0))


def find_compression(frames: Sequence[Frame]) -> Compression | None:
    if frames[0].is_photo:
        return None
    channels = range(frames[0].pixels.shape[2])
    parts = [sample_blocks([frame.channel(n) for frame in frames], _SIDE, 1500) for n in channels]
    if not all(map(len, parts)):
        return None
    dark, typical, bright = np.array([quantiles(part.mean(axis=(1, 2)), 0.08, 0.5, 0.92) for part in parts]).T
    blocks = np.concatenate(parts)
    blocks = blocks[blocks.mean(axis=(1, 2)) > 0]
    if len(blocks) < _FEWEST_BLOCKS or np.mean(blocks[:, 1:] == blocks[:, :-1]) > _MOST_TIES:
        return None
    means, fine, coarse = blocks.mean(axis=(1, 2)), fine_levels(blocks), fine_levels(blocks[:, ::2, ::2])
    bins = np.array_split(np.argsort(means), _BINS)
    brightness, level = np.array([[middle(means[n]), quantiles(fine[n], 0.35)[0]] for n in bins]).T
    whiteness = middle(np.array([middle(fine[n]) / max(middle(coarse[n]), 1e-300) for n in bins]))
    if level.min() <= 0 or whiteness < _WHITENESS:
        return None

    span, contrast = brightness[-1] / brightness[0], level / brightness
    is_positive = blocks.min() >= 0
    # Channels that differ only in gain would mimic the law, so it must show within one of them.
    if span < _MULTIPLICATIVE_RANGE or np.all(bright < _MULTIPLICATIVE_RANGE * dark):
        is_speckle = is_positive and contrast.min() > _PLAINLY_SPECKLE and np.mean(blocks == 0) < 0.01
        power = 1.0 if is_speckle else 0.0
    else:
        # Read noise may hide the law in the darkest blocks.
        upper = brightness > min(brightness[-1] / 30, brightness[-4]) * 0.999
        power = float(np.polyfit(np.log(brightness[upper]), np.log(level[upper]), 1)[0])
    is_steady = power < _STEEPEST and contrast[-3:].max() < _EVEN_CONTRAST * contrast[-4:].min()
    if power >= _MULTIPLICATIVE and is_steady:
        floor = level[0] / middle(contrast[-3:])
        is_additive = not is_positive or floor > 1.5 * brightness[0]
        knee = floor * (1 if is_additive else _KNEE_SHARE)
        return Compression(True, knee, tuple(typical.tolist()), bool(contrast.min() > _PLAINLY_SPECKLE))
    if power >= _PHOTON and span >= _PHOTON_RANGE:
        floor = level[0] ** 2 / middle(level[-3:] ** 2 / brightness[-3:])
        return Compression(False, floor * (_KNEE_SHARE if is_positive else 1), tuple(typical.tolist()))
    return None
