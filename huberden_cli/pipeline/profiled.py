"""A noise profile laid on one source: which of its channels apply, and whether they suit the picture."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from huberden_cli.arrays.frame import Frame, sample_blocks, some_frames
from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.errors import ImageError
from huberden_cli.noise.fine import fine_levels
from huberden_cli.noise.growth import Growth
from huberden_cli.noise.known import KnownChannels, KnownNoise, in_words, kinds_of
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import Sensor
from huberden_cli.pipeline.source import Source

_LIGHT_SAMPLES, _DIGESTED_SAMPLES = 1 << 16, 1 << 20
# By these ratios a picture's noise may differ from the profile's before a warning, and before a refusal.
_UNLIKE, _OTHER_SCALE = 3.0, 10.0
SAME_SIZE = 0.05  # as a share of the factor of enlargement


@dataclass(frozen=True)
class Profiled:
    name: str
    channels: Sequence[KnownNoise]  # one for RGB, or else one for each channel
    is_own: bool  # whether they were measured on this very picture

    @property
    def is_enlarged(self) -> bool:
        return self.channels[0].enlarged > 1

    def check_size(self, factor: float) -> None:
        if abs(factor / (known := self.channels[0].enlarged) - 1) > SAME_SIZE:
            self._refuse(f"pictures that were enlarged {known:.3g} times", "this was not enlarged so")

    def check_mosaic(self, is_mosaic: bool) -> None:
        if any(bool(one.sensor) != is_mosaic for one in self.channels):
            found = "this is a sensor's mosaic" if is_mosaic else "this was not read as one"
            self._refuse(in_words(kinds_of(self.channels)), found)

    def growth(self, frames: Sequence[Frame]) -> Growth | None:
        """The compression that the channels share, with this picture's typical brightness."""
        growths = [one.growth for one in self.channels if one.growth]
        if len(growths) < len(self.channels):
            return None
        typical = [value for growth in growths for value in growth.typical]
        if not self.is_own:
            typical = [typical_light(frames, slice(n, n + 1)) for n in range(len(typical))]
        return growths[0]._replace(typical=tuple(typical))

    def sensor(self, frames: Sequence[Frame], black: float) -> Sensor:
        sensor = self.channels[0].sensor_above(black)
        typical = sensor.typical if self.is_own else max(typical_light(frames, slice(1)) - black, 0.0)
        return sensor._replace(typical=typical)

    def profiles(self, frames: Sequence[Frame], reading: Growth | None) -> list[NoiseProfile]:
        """`frames` are compressed by `reading`."""
        groups = zip(self.channels, groups_of([one.colours for one in self.channels]), strict=True)
        return [one.in_picture(_light(frames, group), reading, self.is_own) for one, group in groups]

    def doubts(self, frames: Sequence[Frame], profiles: Sequence[NoiseProfile]) -> list[str]:
        """A warning if the picture's noise is plainly not the profile's. Refuses one on another scale."""
        groups = zip(profiles, groups_of([one.colours for one in self.channels]), strict=True)
        ratios = [_noise_ratio(frames, profile, group) for profile, group in groups]
        # Detail can pass for noise, but nothing hides noise that the profile says is there.
        ratio = min(*ratios, 1) if self.is_own else max(ratios, key=lambda one: max(one, 1 / one))
        apart = max(ratio, 1 / ratio)
        found = f"this picture's noise is at least {apart:.2g} times {'stronger' if ratio > 1 else 'weaker'}"
        if apart > _OTHER_SCALE:
            self._refuse("another scale or another camera", found)
        is_doubted = apart > _UNLIKE and not self.is_own
        return [f"{found} than {self.name} says: is it for this camera and gain?"] * is_doubted

    def _refuse(self, known: str, found: str) -> NoReturn:
        raise ImageError(f"{self.name} is for {known}: {found}")


def is_by_page(known: KnownChannels, source: Source) -> bool:
    """Whether the source's unnamed pages stand for the profile's channels."""
    traits, pages = source.traits, source.shape[0]
    is_unnamed = traits.axis == "pages" and traits.channel[1] == 1
    return is_unnamed and pages > 1 and len(known.channels) == pages * len(_kinds(source))


def profiled(known: KnownChannels, source: Source, page: int | None, frames: Sequence[Frame]) -> Profiled:
    """`frames` are the sample as it is stored: of one `page`, if that stands for a channel."""
    number, count = source.traits.channel if page is None else (page, source.shape[0])
    kinds, saved = _kinds(source), kinds_of(known.channels)
    if [kind.replace("mosaic", "grey") for kind in saved] != kinds * count:
        raise ImageError(f"{known.name} is for {in_words(saved)}: this has {in_words(kinds * count)}")
    channels = known.channels[number * len(kinds) :][: len(kinds)]
    for samples in {one.samples for one in channels}:
        # Counts are often kept in wider types or as floats. Then only their noise can tell the scale.
        types = np.dtype(samples), source.dtype
        if all(one.kind in "iu" for one in types) and (types[0].itemsize == 1) != (types[1].itemsize == 1):
            raise ImageError(f"{known.name} is for another scale, that of {samples}: this is {source.dtype}")
    digest = channels[0].picture and digest_of(frames)
    return Profiled(known.name, channels, bool(digest) and all(one.picture == digest for one in channels))


def digest_of(frames: Sequence[Frame]) -> str:
    """Tells one picture from another, by evenly spaced rows of the survey's sample."""
    digest, step = hashlib.sha256(), 1 + len(frames) * frames[0].pixels.size // _DIGESTED_SAMPLES
    for pixels in (frame.pixels for frame in frames):
        digest.update(str(pixels.shape).encode() + pixels[::step].astype("<f8").tobytes())
    return digest.hexdigest()


def groups_of(colours: Sequence[int]) -> list[slice]:
    """The stored channels of each group, from how many each has."""
    return [slice(sum(colours[:n]), sum(colours[: n + 1])) for n in range(len(colours))]


def typical_light(frames: Sequence[Frame], group: slice) -> float:
    light = _light(frames, group)
    return middle(light) if light.size else 0.0


def _kinds(source: Source) -> list[str]:
    return ["RGB"] if source.shape[3] == 3 and source.traits.photo_colors else ["grey"] * source.shape[3]


def _light(frames: Sequence[Frame], group: slice) -> np.ndarray:
    """The mean of a group of channels, at some of the pixels that hold data."""
    frames = some_frames(frames)
    # An odd step visits every colour of a mosaic.
    step = int(np.sqrt(len(frames) * frames[0].pixels[..., 0].size / _LIGHT_SAMPLES)) | 1
    parts = (frame.part(slice(None, None, step), slice(None, None, step), group) for frame in frames)
    light = np.concatenate([part.floats().mean(axis=2, dtype=float).ravel() for part in parts])
    return light[np.isfinite(light)]


def _noise_ratio(frames: Sequence[Frame], profile: NoiseProfile, group: slice) -> float:
    """The picture's noise over the profile's, as near to 1 as its calmest and busiest blocks allow."""
    own = [frame.part(slice(None), slice(None), group) for frame in frames]
    blocks = sample_blocks(own, 8, 400)
    if not profile.sigma or not (levels := _in_sigmas(blocks, profile)).size:
        return 1.0
    finest = float(np.hypot(profile.bands[0, 0], np.sqrt(2) * profile.bands[1, 0]))
    busy = float(quantiles(levels, 0.9)[0]) / finest
    # A mosaic's pattern is no noise, and it repeats after six sites.
    apart = _in_sigmas(sample_blocks(own, 24, 400)[:, ::6, ::6], profile)
    calm = min(float(quantiles(one, 0.1)[0]) for one in (levels, apart) if one.size)
    # Rounding alone leaves some.
    calm *= min(profile.sigma, 1) if frames[0].pixels.dtype.kind in "iu" else 1
    return max(min(busy, 1.0), calm, 1e-300)


def _in_sigmas(blocks: np.ndarray, profile: NoiseProfile) -> np.ndarray:
    """The finest noise of each block that has any, over the profile's level at its brightness."""
    levels = fine_levels(blocks) / profile.sigma
    levels /= profile.curve.at(blocks.mean(axis=(1, 2))) if profile.curve else 1
    return levels[levels > 0]
