"""What one survey, or one plain region, says of the noise, in the samples' stored units."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.tiles import Box
from huberden_cli.errors import ImageError, SettingsError
from huberden_cli.noise.known import KnownNoise, in_units
from huberden_cli.noise.level import NoiseCurve
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.region import of_ground, of_mosaic_ground
from huberden_cli.noise.spectra import PATCH
from huberden_cli.params import Params
from huberden_cli.pipeline.profiled import digest_of, groups_of, typical_light
from huberden_cli.pipeline.source import Source
from huberden_cli.pipeline.survey import FEW_PAGES, Survey, survey

# Noise under one step of the stored type is kept too: a later run may write floats.
_PARAMS = Params(dtype="float32")
_MOST_PLANES, _MOST_PIXELS = 16, 1 << 24


class Region(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    def __str__(self) -> str:
        return ",".join(map(str, self))

    def checked(self) -> "Region":
        if min(self.x, self.y) < 0 or min(self.width, self.height) < PATCH:
            raise SettingsError(
                f"the region {self} must start inside the picture, and be at least {PATCH} pixels a side"
            )
        return self

    def within(self, shape: Sequence[int]) -> tuple[slice, slice]:
        """Its rows and columns."""
        if self.y + self.height > shape[0] or self.x + self.width > shape[1]:
            raise ImageError(
                f"the region {self} reaches outside the picture, which is {shape[1]} by {shape[0]} pixels"
            )
        return slice(self.y, self.y + self.height), slice(self.x, self.x + self.width)


class Measurement(NamedTuple):
    found: Survey
    channels: list[KnownNoise]

    @property
    def place(self) -> tuple[int, int]:
        """Which of how many channels of its image it is. A few pages that are unlike count as channels."""
        pages, channel = self.found.shape[0], self.found.traits.channel
        is_by_page = len(self.found.planes) < pages <= FEW_PAGES and channel[1] == 1
        return (self.found.planes.start, pages) if is_by_page else channel


def measure(source: Source, boxes: Sequence[Box] = ()) -> Iterator[Measurement]:
    """One for each survey; or with `boxes`, which are plain ground, one for each of them in each survey."""
    for found in survey(source, _PARAMS, with_noise=not boxes):
        if found.is_mosaic and not found.mosaic:
            raise ImageError(
                "it is a mosaic that is too small or has an unknown pattern, so it has no profile"
            )
        for box in boxes:
            yield Measurement(found, _in_region(found, source, box))
        if not boxes:
            yield Measurement(found, _known(found, source, _blind(found), digest_of(found.as_stored)))


def stored_levels(known: KnownNoise) -> list[float]:
    """Each channel's σ at a region's own brightness."""
    if known.sensor:
        return [known.sensor.sigma]
    slope, curve = 1.0, known.profile.curve
    if known.growth and curve:
        slope = known.growth.knee * float(known.growth.slope(known.growth.expand(curve.brightness))[0])
    return (known.profile.sigma * slope * known.profile.channels).tolist()


def _groups(found: Survey) -> list[slice]:
    return groups_of([3] if found.is_rgb else [1] * found.shape[3])


def _blind(found: Survey) -> list[NoiseProfile]:
    noise, scale = found.noise, found.noise.scale
    if found.mosaic:
        return [NoiseProfile.white(found.mosaic.sensor.read, 1)]
    if scale and noise.profiles:
        return [in_units(one, 1 / scale.gain, -scale.offset * scale.gain) for one in noise.profiles]
    # The network was not asked: the picture is blank, or has no room for a patch.
    profiles = []
    for group in _groups(found):
        levels = np.array(noise.sigmas[group])
        profile = NoiseProfile.white(math.hypot(*levels) / math.sqrt(len(levels)), len(levels))
        curve = NoiseCurve(np.array([typical_light(found.frames, group)]), np.ones(1))
        profiles.append(
            replace(profile, channels=levels / profile.sigma, curve=curve) if profile.sigma else profile
        )
    return profiles


def _in_region(found: Survey, source: Source, box: Box) -> list[KnownNoise]:
    most = min(max(_MOST_PIXELS // math.prod(side.stop - side.start for side in box), 1), _MOST_PLANES)
    chosen = found.planes[:: math.ceil(len(found.planes) / most)]
    frames = stored = [source.frames((slice(n, n + 1), *box))[0] for n in chosen]
    for step in found.steps:
        frames = [step.forward(frame) or frame for frame in frames]
    planes = [frame.floats() for frame in frames]
    if found.mosaic:
        return [_of_mosaic(found, source, stored, planes)]
    return _known(found, source, [of_ground([one[..., own] for one in planes]) for own in _groups(found)])


def _of_mosaic(found: Survey, source: Source, stored: list[Frame], planes: list[np.ndarray]) -> KnownNoise:
    """The region sets the level. How that grows with the signal is the whole picture's to say."""
    assert found.mosaic is not None
    read = of_mosaic_ground(planes, math.lcm(*found.mosaic.pattern.shape))
    (known,) = _known(found, source, [NoiseProfile.white(read, 1)])
    typical = max(typical_light(stored, slice(1)) - known.black, 0.0)
    return replace(known, sensor=found.mosaic.sensor._replace(read=read, typical=typical))


def _known(
    found: Survey, source: Source, profiles: list[NoiseProfile], picture: str | None = None
) -> list[KnownNoise]:
    growth, mosaic = found.growth, found.mosaic
    return [
        KnownNoise(
            source.dtype.name,
            profile,
            growth and growth._replace(typical=growth.typical[group]),
            mosaic.sensor if mosaic else None,
            mosaic.mean_black if mosaic else 0.0,
            found.enlarged,
            picture,
        )
        for profile, group in zip(profiles, _groups(found), strict=True)
    ]
