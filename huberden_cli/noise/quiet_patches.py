"""One σ for a plane, from the quietest patches of a survey. Stored results depend on these constants."""

import math
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.noise.level import Noise
from huberden_cli.noise.spectra import Survey, band, evenness, quietest

_QUIET_SHARE = 0.2
# A picture with this many drawn patches for each photographic one is a screenshot or a page.
_MOSTLY_DRAWN = 2.0
# The mid-band level, in 8-bit grey levels, about which the camera constants are centred.
_TYPICAL_MID = 4.0
_CAMERA_GAIN, _CAMERA_POWER = 1.89, 0.589
# White noise: the share of mid-band excess that leaks into the finest band.
_LEAK = 0.0226
# The logistic scores that decide how far to believe in camera noise.
_CAMERA_RATIO, _CAMERA_SHARPNESS = 3.23, 15.1
_CAMERA_SLOPE, _CAMERA_SIZE, _CAMERA_BEND, _CAMERA_SPREAD = 5.29, 6.28, 0.812, 1.75
_GENTLE_RATIO, _GENTLE_GAIN, _GENTLE_TILT, _GENTLE_SLOPE = 1.37, 1.25, 1.31, 20.0


@dataclass(frozen=True)
class QuietPatches:
    """What the guide plane decides for every channel that follows it."""

    quiet: np.ndarray
    correlated: float
    grey_level: float
    noise_share: float  # of the quiet patches' spread

    def noise_of(self, plane: Survey) -> Noise:
        """Its σ is that of the white noise that would call for the same smoothing."""
        spectrum = plane.power[self.quiet].mean(axis=0, dtype=np.float64) * self.noise_share**2
        mid, white = float(band(spectrum, 2, 4)), _white_level(spectrum)
        typical = _TYPICAL_MID * self.grey_level
        camera = _CAMERA_GAIN * typical * (mid / typical) ** _CAMERA_POWER
        return Noise(white + self.correlated * (camera - white), self.correlated)


def _white_level(spectrum: np.ndarray) -> float:
    """The finest filters' level, less the part of it that texture accounts for."""
    mid, fine = float(band(spectrum, 2, 4)) ** 2, float(band(spectrum, 8, 14)) ** 2
    return math.sqrt(max(fine - _LEAK * max(mid - fine, 0), 0.1 * fine))


def find_quiet_patches(guide: Survey, grey_level: float) -> QuietPatches | None:
    """Find the patches that hold noise alone. None means that there are none: the picture is drawn."""
    usable = _photographic(guide)
    if len(usable) * _MOSTLY_DRAWN <= np.count_nonzero(guide.drawn):
        return None
    power = guide.power[usable]
    # Patches are chosen on other filters than white noise is measured on, so the choice does not bias it.
    activity = band(power, 1, 7)
    correlated = _correlation(power, activity, grey_level)
    quiet = usable[quietest(activity, _QUIET_SHARE)]
    # On a dense page even the quietest patches hold lettering, and only their calmer cells are noise alone.
    # Patches that JPEG has all but flattened are uneven too, so the quietest of the rest get a say.
    lively = activity > grey_level
    rest = usable[lively][quietest(activity[lively], _QUIET_SHARE)]
    most_even = max(evenness(guide.patches[chosen]) for chosen in (quiet, rest) if len(chosen))
    noise_share = float(np.interp(most_even, [0, 0.35, 0.5], [0, 0.35 / 0.85, 1]))
    return QuietPatches(quiet, correlated, grey_level, noise_share)


def _photographic(guide: Survey) -> np.ndarray:
    """The usable patches, less any far quieter than a noise that plainly covers much of the picture."""
    usable = np.flatnonzero(guide.usable)
    coarse, fine = band(guide.power[usable], 1, 4), band(guide.power[usable], 8, 14)
    white = fine[coarse < 1.3 * fine]
    if len(white) > 0.1 * len(usable):
        return usable[fine > 0.1 * middle(white)]
    return usable


def _correlation(power: np.ndarray, activity: np.ndarray, grey_level: float) -> float:
    """How far the quietest patches look like camera noise rather than white noise or texture.

    Camera noise is level at low frequencies and falls away at high ones. Texture falls all the way, is often
    stronger than any camera's noise, and varies more from patch to patch.
    """
    spectrum = power[quietest(activity, _QUIET_SHARE)].mean(axis=0, dtype=np.float64)
    low, mid, fine = (
        float(band(spectrum, *orders)) + 1e-3 * grey_level for orders in ((2, 2), (3, 4), (8, 14))
    )
    least, usual = quantiles(activity, 0.05, 0.4) + 1e-3 * grey_level
    falls_away = _CAMERA_SHARPNESS * math.log(mid / fine / _CAMERA_RATIO)
    texture = _CAMERA_SLOPE * math.log(low / mid / 1.5) + _CAMERA_SPREAD * math.log(usual / least / 2)
    strong = max(math.log(mid / grey_level / _TYPICAL_MID), 0)
    bend = math.log(mid / fine) - 3 * math.log(low / mid)
    texture += _CAMERA_SIZE * strong * (_CAMERA_BEND - bend)
    # Little processing leaves a gentle fall, which counts only where nothing else speaks for texture.
    gentle = min(max(math.log(mid / fine / _GENTLE_RATIO), 0) * _GENTLE_GAIN, 1)
    doubt = _GENTLE_SLOPE * math.log(low / mid / _GENTLE_TILT) + 4 * math.log(usual / least / 2.5)
    belief = max(_logistic(falls_away), gentle * _logistic(-doubt)) * _logistic(3 - texture)
    return belief if belief > 0.01 else 0.0


def _logistic(x: float) -> float:
    return 0.5 + 0.5 * math.tanh(x / 2)


def line_noise(plane: np.ndarray) -> Noise:
    """For signals and strips too narrow for patches: the median second difference along the longer side."""
    lines = plane if plane.shape[1] >= plane.shape[0] else plane.T
    steps = np.abs(np.diff(lines, 2, axis=1))
    steps = steps[np.isfinite(steps)]
    return Noise(1.4826 * middle(steps) / math.sqrt(6) if steps.size >= 6 else 0.0)
