"""One description of each channel's noise, from measurements of several pictures or regions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.noise.bands import SHARES
from huberden_cli.noise.growth import Growth
from huberden_cli.noise.known import KnownNoise, compressed, expanded, in_words, kinds_of
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import Sensor
from huberden_cli.pipeline.profiled import SAME_SIZE
from huberden_cli.profiles.measuring import Measurement

_MOST_KNOTS = 17
# White noise has one level, to within this ratio.
_ONE_LEVEL = 1.2
# A measurement this far from the pooled level earns a warning.
_APART = 1.3


class Pool:
    """Takes one file's measurements at a time, and keeps none of their pixels."""

    def __init__(self) -> None:
        self._places: dict[tuple[int, int], list[list[KnownNoise]]] = {}
        self._first: KnownNoise | None = None

    def add(self, measurement: Measurement) -> None:
        place, channels = measurement.place, measurement.channels
        first, one = self._first or channels[0], channels[0]
        kinds = kinds_of(channels) * place[1]
        for (_, count), (earlier, *_) in self._places.items():
            if count != place[1] or kinds_of(earlier) * count != kinds:
                _refuse(f"has {in_words(kinds)}", f"has {in_words(kinds_of(earlier) * count)}")
        if one.samples != first.samples:
            _refuse(f"is {one.samples}", f"is {first.samples}")
        if abs(one.enlarged / first.enlarged - 1) > SAME_SIZE:
            _refuse(f"is {one.enlarged:.3g} times its first size", f"is {first.enlarged:.3g} times its own")
        self._first = first
        self._places.setdefault(place, []).append(channels)

    def result(self) -> tuple[list[KnownNoise], list[str]]:
        """The channels in their order, and warnings."""
        pooled = [
            _pooled(measured)
            for place in sorted(self._places)
            for measured in zip(*self._places[place], strict=True)
        ]
        channels, apart = [one for one, _ in pooled], max((ratio for _, ratio in pooled), default=1)
        if not any(one.profile.sigma for one in channels):
            raise ImageError("nothing varies in what was measured, so there is no noise to profile")
        line = f"one noise level is {apart:.2g} times off the pooled one: are all from one camera and gain?"
        return channels, [line] * (apart > _APART)


def _refuse(this: str, earlier: str) -> None:
    raise ImageError(f"one image {this} and an earlier one {earlier}, so they cannot share a noise profile")


def _pooled(measured: Sequence[KnownNoise]) -> tuple[KnownNoise, float]:
    """With the ratio by which the furthest measurement differs. A blank picture has no say."""
    noisy = [one for one in measured if one.profile.sigma] or measured[:1]
    if len(noisy) == 1:
        return noisy[0], 1.0
    pooled, ratios = _of_sensors(noisy) if noisy[0].sensor else _of_curves(noisy)
    return replace(pooled, picture=None), max(max(ratios), 1 / min(ratios))


def _of_sensors(measured: Sequence[KnownNoise]) -> tuple[KnownNoise, list[float]]:
    black = min(one.black for one in measured)
    sensors = [one.sensor_above(black) for one in measured]
    laws = [(read, read**2 / knee, typical) for read, knee, typical in sensors]
    read, gain, typical = np.median(laws, axis=0).tolist()
    sensor = Sensor(read, read**2 / gain, typical)
    ratios = [one.sigma / sensor._replace(typical=one.typical).sigma for one in sensors]
    return replace(measured[0], profile=NoiseProfile.white(read, 1), sensor=sensor, black=black), ratios


def _of_curves(measured: Sequence[KnownNoise]) -> tuple[KnownNoise, list[float]]:
    """At each brightness, the median level of those that saw it."""
    reading, profiles = _usual_reading(measured), [one.profile for one in measured]
    seen = [
        compressed(
            reading, expanded(one.growth, one.profile.curve.brightness if one.profile.curve else np.zeros(1))
        )
        for one in measured
    ]
    knots = np.unique(np.quantile(np.concatenate(seen), np.linspace(0, 1, _MOST_KNOTS), method="nearest"))
    levels = np.array([one.levels(knots, reading) for one in measured])
    # Brightnesses that are within the noise of each other are the same.
    distances = np.abs([knots - knots.clip(own[0], own[-1]) for own in seen])
    level = np.nanmedian(np.where(distances <= levels, levels, np.nan), axis=0)
    ratios = [
        float(np.median(one.levels(own, reading) / np.interp(own, knots, level)))
        for one, own in zip(measured, seen, strict=True)
    ]

    sigmas = [one.sigma for one in profiles]
    is_white = all(one.profile.is_white and one.is_read_as(reading) for one in measured)
    is_white &= max(sigmas) <= _ONE_LEVEL * min(sigmas)
    sigma = float(np.median(sigmas)) if is_white else math.hypot(*level) / math.sqrt(len(level))
    bands = np.sqrt(np.mean([one.bands**2 for one in profiles], axis=0))
    profile = NoiseProfile(
        sigma,
        bands / math.sqrt([1, 2] @ bands**2 @ SHARES),
        np.sqrt(np.mean([one.channels**2 for one in profiles], axis=0)),
        NoiseCurve(knots, level / sigma),
        is_white,
        2 * sum(one.is_developed for one in profiles) > len(profiles),
        np.mean([one.direction for one in profiles], axis=0),
    )
    return replace(measured[0], profile=profile, growth=reading), ratios


def _usual_reading(measured: Sequence[KnownNoise]) -> Growth | None:
    growths = sorted(one.growth for one in measured if one.growth)
    return growths[len(growths) // 2] if 2 * len(growths) >= len(measured) else None
