"""Noise that does not average to zero: it was cut off at an end of the range, or bent by a tone curve."""

import numpy as np

from huberden_cli.arrays.samples import Scale
from huberden_cli.noise.profile import NoiseProfile

_LEAST_SHARE, _FEWEST = 5e-4, 3
# Within this many σ of the end, clipped noise leaves at least this many samples for each one at the end.
_NEAR, _NEAR_SHARE = 1 / 3, 0.08
# Gaussian noise in linear light, cut at black and raised to 1/2.2: its mean, and how far the truth lies above
# that, both over its spread. The model calls any mean under 0.88 black; there the shift fades out instead.
_MEANS = (0, 0.6, 0.9, 1.05, 1.25, 1.5, 1.8, 2.5, 3.5, 5.9, 10.7, 21.8, 43.9, 200)
_SHIFTS = (0, -0.25, -0.15, 0.01, 0.16, 0.21, 0.22, 0.19, 0.154, 0.098, 0.056, 0.027, 0.014, 0)
# Under this many grey levels of noise, the shift is lost in rounding.
_WEAKEST_BENT = 5.0


def is_clipped(samples: np.ndarray, limit: float, sigma: float) -> bool:
    """Counts pile up at zero too, but there it is a true reading, and the next value is a count away."""
    distance = np.abs(samples - limit)
    at_limit = np.count_nonzero(distance == 0)
    if at_limit < max(_LEAST_SHARE * samples.size, _FEWEST):
        return False
    return bool(np.count_nonzero(distance < _NEAR * sigma) - at_limit > _NEAR_SHARE * at_limit)


def true_tones(profile: NoiseProfile, scale: Scale, high: float) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each channel of a photo: means from 0 to `high`, and the true values that give them."""
    if not profile.is_developed or profile.curve is None or profile.sigma < _WEAKEST_BENT * scale.grey_level:
        return []
    means = high * np.linspace(0, 1, 48) ** 2
    spread = profile.curve.at((means - scale.offset) * scale.gain) * (profile.sigma / scale.gain)
    levels = [share * spread for share in profile.channels]
    return [(means, means + level * np.interp(means / level, _MEANS, _SHIFTS)) for level in levels]
