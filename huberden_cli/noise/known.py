"""Noise that was measured once, in stored units, and what it comes to in another picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.noise.growth import Growth
from huberden_cli.noise.level import LEVELS, NoiseCurve
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import Sensor

# Most lie in the shadows, where the level changes fastest.
_KNOTS = np.linspace(0, 1, 17) ** 2
_FEWEST_KNOTS = 8  # that the log can describe
# A variance that rises by less than this ratio over the curve shows no law to continue.
_RISING = 1.4
# Continued into the dark, the level falls to no less than this share of the darkest that was measured.
_DARKEST = 0.2


@dataclass(frozen=True, eq=False)
class KnownNoise:
    """Of one grey channel, or of R, G and B together."""

    samples: str  # their stored type
    # Of the samples as `growth` or the mosaic's root leaves them, and at the size before any enlargement.
    profile: NoiseProfile
    growth: Growth | None = None
    sensor: Sensor | None = None
    black: float = 0.0  # from which the sensor's signal is counted
    enlarged: float = 1.0
    # The digest of the one picture that all this is exact for, if there is one.
    picture: str | None = None

    @property
    def colours(self) -> int:
        return len(self.profile.channels)

    def levels(self, light: np.ndarray, reading: Growth | None) -> np.ndarray:
        """σ at each brightness, both in the units of samples that are compressed by `reading`."""
        stored = expanded(reading, light)
        own = self._continued(compressed(self.growth, stored))
        return own * (_slope(self.growth, stored) / _slope(reading, stored))

    def is_read_as(self, reading: Growth | None) -> bool:
        return (self.growth and self.growth[:2]) == (reading and reading[:2])

    def in_picture(self, light: np.ndarray, reading: Growth | None, is_own: bool) -> NoiseProfile:
        """For a picture with this sample of brightness. σ is a mean over pixels, so it is found anew."""
        profile, is_same = self.profile, self.is_read_as(reading)
        is_whole = profile.curve is None or len(profile.curve.level) >= _FEWEST_KNOTS
        if not (profile.sigma and light.size) or (is_own and is_same and is_whole):
            return profile if is_own and is_whole else replace(profile, curve=None, by_position=None)
        darkest, brightest = quantiles(light, 0.0, 0.9995).tolist()
        knots, is_white = darkest + (brightest - darkest) * _KNOTS, profile.is_white and is_same
        shares = self.levels(light.clip(darkest, brightest), reading) / profile.sigma
        sigma = profile.sigma * (1 if is_white else math.sqrt(np.mean(shares**2)))
        levels = np.clip(self.levels(knots, reading) / sigma, *LEVELS)
        curve = None if np.allclose(levels, 1) else NoiseCurve(knots, levels)
        by_position = profile.by_position if is_own else None
        return replace(profile, sigma=sigma, curve=curve, is_white=is_white, by_position=by_position)

    def sensor_above(self, black: float) -> Sensor:
        """The same law, for a signal that is counted from another black."""
        assert self.sensor is not None
        read, knee, typical = self.sensor
        if not read:
            return self.sensor
        # Below one electron, no root would make the noise even.
        moved = max(knee + (black - self.black), min(knee, read**2 / knee))
        return Sensor(read * math.sqrt(moved / knee), moved, max(typical - (black - self.black), 0.0))

    def _continued(self, light: np.ndarray) -> np.ndarray:
        """Beyond the curve's ends the variance goes on in a straight line, as a sensor's does."""
        sigma, curve = self.profile.sigma, self.profile.curve
        if curve is None:
            return np.full(light.shape, sigma)
        known, variances = curve.brightness, curve.level**2
        inside = np.interp(light, known, variances)
        # White noise follows no law, and a compression has already evened the law out.
        rise = 0.0 if self.profile.is_white or self.growth else _rise(known, variances)
        beyond = rise * (light - light.clip(known[0], known[-1]))
        return sigma * np.sqrt(np.maximum(inside + beyond, _DARKEST**2 * inside))


@dataclass(frozen=True, eq=False)
class KnownChannels:
    """A noise profile, as the survey uses it."""

    channels: Sequence[KnownNoise]
    digest: str  # of its content
    path: str | None = None

    @property
    def name(self) -> str:
        return f"the noise profile {self.path}" if self.path else "the noise profile"


def kinds_of(channels: Sequence[KnownNoise]) -> list[str]:
    return ["mosaic" if one.sensor else "RGB" if one.colours == 3 else "grey" for one in channels]


def in_words(kinds: Sequence[str]) -> str:
    """Such as `2 grey channels`."""
    counts = {kind: kinds.count(kind) for kind in kinds}
    return " and ".join(
        {"mosaic": "a sensor's mosaic", "RGB": "RGB", "grey": "one grey channel"}[kind]
        if count == 1
        else f"{count} {kind} channels"
        for kind, count in counts.items()
    )


def in_units(profile: NoiseProfile, gain: float, offset: float) -> NoiseProfile:
    """For samples that have become (sample − offset)·gain."""
    curve = profile.curve and replace(profile.curve, brightness=(profile.curve.brightness - offset) * gain)
    return replace(profile, sigma=profile.sigma * gain, curve=curve)


def compressed(reading: Growth | None, stored: np.ndarray) -> np.ndarray:
    return reading.compress(stored / reading.knee) if reading else stored


def expanded(reading: Growth | None, light: np.ndarray) -> np.ndarray:
    return reading.knee * reading.expand(light) if reading else light


def _slope(reading: Growth | None, stored: np.ndarray) -> np.ndarray | float:
    return reading.knee * reading.slope(stored / reading.knee) if reading else 1.0


def _rise(brightness: np.ndarray, variances: np.ndarray) -> float:
    """The median slope between pairs of knots, since clipping bends the ends."""
    runs, steps = (np.subtract.outer(values, values) for values in (brightness, variances))
    if not (runs > 0).any():
        return 0.0
    slope = middle(steps[runs > 0] / runs[runs > 0])
    return slope if slope * runs.max() > (_RISING - 1) * variances.min() else 0.0
