"""Noise levels that the user gives: one for all, one a channel, or one a pixel."""

from dataclasses import replace

import numpy as np

from huberden_cli.noise.level import NoiseMap
from huberden_cli.noise.profile import NoiseProfile


def typical(levels: np.ndarray) -> float:
    """The root mean square of those that are not 0."""
    largest = float(levels.max())
    return largest and largest * float(np.sqrt(np.sum((levels / largest) ** 2) / np.count_nonzero(levels)))


def of_channels(levels: np.ndarray) -> np.ndarray:
    """Each channel's typical level, of (H or 1, W or 1, C) levels."""
    return np.array([typical(plane) for plane in np.moveaxis(levels, 2, 0)])


def by_position(levels: np.ndarray) -> NoiseMap | None:
    """The one map that these channels share, with a node at every pixel."""
    if levels.shape[:2] == (1, 1) or not levels.any():
        return None
    shares = np.sqrt(np.mean((levels / levels.max()) ** 2, axis=2))
    return NoiseMap((shares / typical(shares)).astype(np.float32), *map(np.arange, shares.shape))


def with_levels(profile: NoiseProfile, levels: np.ndarray) -> NoiseProfile:
    """The kind of noise that was found, at the given levels."""
    own = of_channels(levels)
    sigma = float(np.sqrt(np.mean(own**2))) if np.ptp(own) else float(own[0])
    profile = profile.with_sigma(sigma)
    return replace(profile, channels=own / sigma, by_position=by_position(levels)) if sigma else profile
