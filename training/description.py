"""One example, and the true description of its noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from huberden_cli.noise.bands import spectrum_of
from huberden_cli.noise.level import LEVELS, NoiseCurve
from huberden_cli.weights.network_inputs import cell_brightness, halved

_KNOTS = 12


@dataclass(frozen=True)
class Example:
    """Images are (C, H, W). `target` is the truth plus the noise's bias, which no smoothing can remove."""

    kind: str
    noisy: np.ndarray
    clean: np.ndarray
    target: np.ndarray
    sigma: float
    curve: NoiseCurve
    bands: np.ndarray  # (2, 5): brightness and chroma, as multiples of σ
    direction: np.ndarray  # (2, 3)
    channels: np.ndarray  # each one's level, as a multiple of σ
    unclipped: float  # white noise's σ before it was clipped
    by_position: np.ndarray  # (H, W): a factor on the level
    importance: np.ndarray  # (H, W): a factor on the squared error


def _regression(x: np.ndarray, y: np.ndarray, prior: float) -> tuple[np.ndarray, np.ndarray]:
    """The local mean of `y` at evenly spaced values of `x`. Sparse bins lean on their neighbours."""
    low, high = float(x.min()), float(x.max()) + 1e-3
    bins = np.rint((x - low) * ((_KNOTS - 1) / (high - low))).astype(np.intp).reshape(-1)
    counts, sums = np.bincount(bins, minlength=_KNOTS) * 1.0, np.bincount(bins, y.reshape(-1), _KNOTS)
    wide = ndimage.gaussian_filter1d(sums, 2.0) / (ndimage.gaussian_filter1d(counts, 2.0) + 1e-9)
    return np.linspace(low, high, _KNOTS), (sums + prior * wide) / (counts + prior)


def describe(kind: str, noisy: np.ndarray, clean: np.ndarray, level: np.ndarray | None = None) -> Example:
    """From (H, W, C) pictures. `level` is in proportion to the noise at each position."""
    noisy, clean = (np.moveaxis(image, 2, 0).astype(np.float32) for image in (noisy, clean))
    ones = np.ones(noisy.shape[1:], np.float32)
    level = ones if level is None else (level / np.sqrt(np.mean(level**2))).clip(*LEVELS).astype(np.float32)
    target = clean.copy()
    for plane, error in zip(target, noisy - clean, strict=True):
        plane += np.interp(plane, *_regression(plane, error, 500))
    noise = noisy - target
    power = halved(halved(np.mean(noise**2, axis=0)))
    sigma = float(np.sqrt(power.mean())) + 1e-6
    brightness = cell_brightness(halved(halved(noisy.mean(axis=0))))
    knots, variance = _regression(brightness, power, 20)
    variance /= np.maximum(_regression(brightness, halved(halved(level**2)), 20)[1], 1e-9)
    curve = NoiseCurve(knots, np.clip(np.sqrt(variance) / sigma, *LEVELS))
    bands, direction = spectrum_of(noise)
    channels = np.sqrt(np.mean(noise**2, axis=(1, 2))) / sigma
    # Noise that points towards mid-grey is not clipped, and holds half of the variance.
    inwards = np.maximum(np.where(clean < 0.5, noisy - clean, clean - noisy), 0)
    unclipped = float(np.sqrt(2 * np.mean(inwards**2)))
    return Example(
        kind, noisy, clean, target, sigma, curve, bands / sigma, direction, channels, unclipped, level, ones
    )
