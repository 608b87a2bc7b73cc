"""Which bands of an image show the same structure, so that one can vouch for another's edges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from huberden_cli.noise.bands import haar_bands
from huberden_cli.noise.level import FARTHEST
from huberden_cli.noise.profile import NoiseProfile

# Detail with under this share of the noise's variance cannot be told from none.
_LEAST_DETAIL = 0.1


class Likeness(NamedTuple):
    """Two (bands, bands) matrices."""

    # From −1 for a negative of the band, through 0 for an unrelated one, to 1 for a copy.
    structure: np.ndarray
    # The correlation of their noise, which may have come through one sensor.
    noise: np.ndarray


def find_likeness(patches: np.ndarray, profiles: Sequence[NoiseProfile]) -> Likeness:
    """From (bands, N, 16, 16) patches. A band without noise is like no other."""
    count = len(patches)
    gains = np.array([profile.sigma and 1 / profile.sigma for profile in profiles])
    scaled = np.clip(patches * gains[:, None, None, None], -FARTHEST, FARTHEST)
    finest, _, middle, *_ = (np.moveaxis(band, 1, 0).reshape(count, -1) for band in haar_bands(scaled))
    noise = finest @ finest.T
    spread = np.sqrt(np.diag(noise)) + 1e-12
    noise /= np.outer(spread, spread)
    np.fill_diagonal(noise, 1)
    levels = np.array([profile.bands[0, 2] * (profile.sigma > 0) for profile in profiles])
    detail = middle @ middle.T / middle.shape[1] - noise * np.outer(levels, levels)
    # Over the stronger band's power: a map suits another band only if the edges stand out as far there.
    power = np.maximum(np.diag(detail), _LEAST_DETAIL)
    shared = np.clip(detail / np.maximum.outer(power, power), -1, 1)
    structure = shared * np.abs(shared)
    np.fill_diagonal(structure, 1)
    return Likeness(structure, noise)
