"""Noise that grows with the signal over decades: speckle, and linear light of high dynamic range."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.frame import Frame, sample_blocks
from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.noise.fine import fine_levels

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


class Growth(NamedTuple):
    """Above the knee, the noise grows as the signal does, or else as its square root."""

    is_multiplicative: bool
    knee: float
    typical: tuple[float, ...]  # for each channel, the brightness at which its noise level is reported
    is_speckle: bool = False

    def compress(self, x: np.ndarray) -> np.ndarray:
        """Evens the noise out. Here and below, x is in knees."""
        return np.arcsinh(x) if self.is_multiplicative else np.sign(x) * (np.sqrt(1 + np.abs(x)) - 1)

    def expand(self, y: np.ndarray) -> np.ndarray:
        return np.sinh(y, dtype=float) if self.is_multiplicative else y * (np.abs(y, dtype=float) + 2)

    def slope(self, x: np.ndarray) -> np.ndarray:
        """How the noise level grows with x."""
        return np.hypot(1, x) if self.is_multiplicative else 2 * np.sqrt(1 + np.abs(x))


def find_growth(frames: Sequence[Frame]) -> Growth | None:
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
    bins = np.array_split(np.argsort(means, kind="stable"), _BINS)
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
        return Growth(True, knee, tuple(typical.tolist()), bool(contrast.min() > _PLAINLY_SPECKLE))
    if power >= _PHOTON and span >= _PHOTON_RANGE:
        floor = level[0] ** 2 / middle(level[-3:] ** 2 / brightness[-3:])
        return Growth(False, floor * (_KNEE_SHARE if is_positive else 1), tuple(typical.tolist()))
    return None
