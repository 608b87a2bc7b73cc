"""The noise of plain ground, measured directly: all its variation but a tilt is noise."""

import math
from collections.abc import Sequence

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.noise.bands import SCALES, SHARES, spectrum_of
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.spectra import PATCH

_MOST_PATCHES = 2000
# The noise is white if no band, and no direction, is further from even than this and three standard errors.
_EVEN = 0.05
_QUIETEST_BAND = 1e-3


def of_ground(planes: Sequence[np.ndarray]) -> NoiseProfile:
    """From (h, w, 1 or 3) floats, with NaN for holes. The curve has one knot, at the ground's brightness."""
    patches = [own for plane in planes if (own := _patches(plane, _MOST_PATCHES // len(planes))).size]
    if not patches:
        raise ImageError(
            f"the region holds no square of data that is {PATCH} pixels a side, before any enlargement"
        )
    brightness = float(np.mean([own.mean() for own in patches]))
    noise = np.concatenate([_levelled(own) for own in patches], axis=1)
    unit = float(np.abs(noise).max())
    if unit <= 1e-12 * abs(brightness):
        return NoiseProfile.white(0.0, len(noise))
    noise /= unit
    bands, direction = spectrum_of(noise)
    channels = np.array([math.sqrt(SHARES @ spectrum_of(one[None])[0][0] ** 2) for one in noise])
    level = math.sqrt(np.mean(channels**2))

    if bands[1].max() < _QUIETEST_BAND * level:  # grey, stored as RGB
        bands[1], direction[1] = 0, 0
    rows = np.sqrt(bands**2 @ SHARES)[:, None]
    pixels = min(noise[0].size, sum(plane[..., 0].size for plane in planes))
    doubt = _EVEN + 3 / np.sqrt(2 * pixels * SHARES)
    is_round = np.all(np.abs(direction) <= _EVEN + 3 * 2.0 ** np.arange(1, SCALES + 1) / math.sqrt(pixels))
    is_white = bool(is_round and np.all(np.abs(bands - rows) <= doubt * rows))
    bands = np.maximum(bands, rows * _QUIETEST_BAND) if not is_white else rows * np.ones_like(bands)
    bands[0] = np.maximum(bands[0], level * _QUIETEST_BAND)
    curve = NoiseCurve(np.array([brightness]), np.ones(1))
    return NoiseProfile(
        unit * level, bands / level, channels / level, curve, is_white, direction=direction * (not is_white)
    )


def of_mosaic_ground(planes: Sequence[np.ndarray], period: int) -> float:
    """The level of a mosaic's white noise, from differences between sites that are a period apart."""
    down = [plane[period:] - plane[:-period] for plane in planes]
    steps = np.concatenate([(one[:, period:] - one[:, :-period]).ravel() for one in down])
    return math.sqrt(np.mean(np.square(steps, dtype=float))) / 2


def _patches(plane: np.ndarray, most: int) -> np.ndarray:
    """(C, N, 16, 16). An odd step visits every phase of a JPEG's blocks."""
    rows, columns = (length - PATCH + 1 for length in plane.shape[:2])
    if min(rows, columns) < 1:
        return np.empty(0)
    step = math.ceil(max(math.sqrt(rows * columns / most), max(rows, columns) / most)) | 1
    windows = np.lib.stride_tricks.sliding_window_view(plane, (PATCH, PATCH), axis=(0, 1))[::step, ::step]
    return np.moveaxis(windows[np.isfinite(windows).all(axis=(2, 3, 4))], 1, 0).astype(float)


def _levelled(patches: np.ndarray) -> np.ndarray:
    """Less each one's mean, and less the tilt that they share."""
    patches = patches - patches.mean(axis=(2, 3), keepdims=True)
    ramp = np.broadcast_to(np.arange(PATCH) - (PATCH - 1) / 2, (PATCH, PATCH))
    for slant in (ramp, ramp.T):
        patches -= slant * np.mean(patches * slant, axis=(1, 2, 3), keepdims=True) / np.mean(slant**2)
    return patches
