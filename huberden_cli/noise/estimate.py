"""Look at the whole image once, to find the noise in each channel and each guide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.source import SourceImage
from huberden_cli.noise.fitted import FITTED
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.spectrum import Noise, line_noise, weigh_evidence
from huberden_cli.noise.survey import PATCH, Survey, sample_patches, survey

# In steps of an integer type. Rounding alone leaves 0.29, which cannot be removed without rounding again.
ROUNDING_NOISE = 0.4
# Weaker noise, in those steps, is flat by chance and barely biased by clipping.
_STRONG_NOISE = 3.0
_CLIPPED_SHARE = 5e-4


@dataclass(frozen=True)
class Sampled:
    """The surveys of one image. `at_limits` is each stored channel's share of samples at its two ends."""

    channels: list[Survey]
    guides: list[Survey]
    at_limits: np.ndarray
    steps: np.ndarray  # each channel's least difference, in working units: one count, even in floats


@dataclass(frozen=True)
class NoiseEstimate:
    channels: list[Noise]
    guides: list[Noise]
    # For each stored channel, the σ of the noise clipped at its low and its high end; 0 for none.
    clipped: np.ndarray
    has_graphics: bool = False
    # What the noise network found: one for RGB, or else one for each channel. Empty if it was not asked.
    profiles: Sequence[NoiseProfile] = ()
    # The working units that it was measured in. None if the images were blank.
    scale: Scale | None = None

    @property
    def sigmas(self) -> list[float]:
        """Each channel's noise level in stored units."""
        return [noise.sigma / (self.scale.gain if self.scale else 1) for noise in self.channels]


def _working(stored: np.ndarray, scale: Scale, layout: ColourLayout) -> np.ndarray:
    planes = scale.to_working(stored, np.empty(stored.shape, np.result_type(stored.dtype, np.float32)))
    return (
        planes if layout.rotation is None else np.tensordot(layout.rotation.astype(planes.dtype), planes, 1)
    )


def sample(
    image: np.ndarray,
    valid: np.ndarray | None,
    ranges: tuple[np.ndarray, np.ndarray],
    scale: Scale,
    layout: ColourLayout,
) -> Sampled | None:
    """None if the image has no room for patches."""
    if min(image.shape[:2]) < PATCH:
        return None
    stored = np.ascontiguousarray(sample_patches(image))
    whole = np.ones(stored.shape[:2], bool)
    if valid is not None:
        sample_patches(valid).all(axis=(2, 3), out=whole)
    ends = np.array([np.count_nonzero(stored == limit[:, None, None, None], axis=(2, 3)) for limit in ranges])
    ends = ends / PATCH**2
    clipped = ends.sum(axis=0)

    def survey_mixture(plane: np.ndarray) -> Survey:
        """A mixture of channels loses to clipping what they lose on average."""
        return survey(plane, clipped.mean(axis=0), np.logical_and.reduce(whole), scale.grey_level)

    planes = _working(stored, scale, layout)
    if layout.rotation is None:
        channels = [survey(plane, clipped[n], whole[n], scale.grey_level) for n, plane in enumerate(planes)]
    else:
        channels = [survey_mixture(plane) for plane in planes]
    guides = [survey_mixture(layout.guides(planes)[0])] if layout.mean_guide else channels
    if not all(np.any(guide.usable | guide.flat | guide.drawn) for guide in guides) and valid is not None:
        return None
    noisy = np.array([guides[leader].usable for leader in layout.leaders])
    at_limits = ((ends * noisy).sum(axis=2) / np.maximum(noisy.sum(axis=1), 1)).T
    steps = np.full(len(stored), scale.step)
    if stored.dtype.kind == "f":
        jumps = np.abs(np.diff(stored.astype(float))) * scale.gain
        steps = jumps.min(axis=(1, 2, 3), where=(jumps > 0) & whole[..., None, None], initial=np.inf)
    return Sampled(channels, guides, at_limits, steps)


def inspect_lines(
    image: np.ndarray, valid: np.ndarray | None, scale: Scale, layout: ColourLayout
) -> NoiseEstimate:
    planes = _working(np.moveaxis(image, 2, 0), scale, layout)
    if valid is not None:
        planes[np.moveaxis(~valid, 2, 0)] = np.nan
    channels, guides = ([line_noise(plane) for plane in group] for group in (planes, layout.guides(planes)))
    return NoiseEstimate(channels, guides, np.zeros((len(planes), 2)))


def inspect(sampled: Sampled, scale: Scale, layout: ColourLayout, is_local: bool) -> NoiseEstimate:
    grey_level = scale.grey_level * layout.grey_gain
    evidence = {n: weigh_evidence(sampled.guides[n], grey_level, is_local) for n in set(layout.leaders)}

    def noise_of(plane: Survey, leader: int) -> Noise:
        found = evidence[leader]
        return found.noise_of(plane) if found else Noise.white(0.0)

    channels = [
        noise_of(plane, leader) for plane, leader in zip(sampled.channels, layout.leaders, strict=True)
    ]
    if layout.rotation is not None:
        # JPEG flattens chroma's fine noise and leaves coarse blotches, whose size only luma still tells.
        luma = channels[0]
        floor = FITTED.chroma_floor * luma.correlated * luma.sigma
        channels[1:] = [replace(noise, sigma=math.hypot(noise.sigma, floor)) for noise in channels[1:]]
    guides = [noise_of(sampled.guides[0], 0)] if layout.mean_guide else channels
    return NoiseEstimate(channels, guides, np.zeros((len(channels), 2)))


def settle(
    found: NoiseEstimate,
    sampled: Sampled | None,
    sigma: float | None,
    scale: Scale,
    layout: ColourLayout,
    is_local: bool,
) -> NoiseEstimate:
    """Apply a given `sigma`, in working units, and decide what clipping and graphics call for."""
    channels, guides = found.channels, found.guides
    if sigma is None:
        floor = ROUNDING_NOISE * scale.step
        channels = [noise if noise.sigma > floor else Noise.white(0.0) for noise in channels]
    else:
        typical = float(np.mean([noise.sigma for noise in channels]))
        quietness = min(max(guides[0].sigma / typical, 3**-0.5), 1.0) if typical else 3**-0.5
        channels = [noise.told(sigma) for noise in channels]
        guides = [guides[0].told(quietness * sigma)] if layout.mean_guide else channels
    if sampled is None or not is_local:
        return NoiseEstimate(channels, guides, found.clipped)

    clipped, has_graphics = np.zeros_like(found.clipped), False
    for n, leader in enumerate(layout.leaders):
        noise = channels[n if layout.rotation is None else 0]
        # Shot noise dies away towards black, so there zeros and flat areas are true readings.
        if noise.correlated < 0.2 and noise.curve is None and noise.sigma > _STRONG_NOISE * sampled.steps[n]:
            clipped[n] = np.where(sampled.at_limits[n] > _CLIPPED_SHARE, noise.sigma / scale.gain, 0)
            has_graphics |= bool(np.any(sampled.guides[leader].flat | sampled.guides[leader].drawn))
    return NoiseEstimate(channels, guides, clipped, has_graphics)


def by_rules(
    source: SourceImage, layout: ColourLayout, scale: Scale, sigma: float | None, is_local: bool
) -> NoiseEstimate:
    """The estimate that the paper's formula is calibrated for. A given `sigma` is in working units."""
    sampled = sample(source.filled, source.valid, source.ranges, scale, layout)
    found = (
        inspect(sampled, scale, layout, is_local)
        if sampled
        else inspect_lines(source.filled, source.valid, scale, layout)
    )
    return settle(found, sampled, sigma, scale, layout, is_local)
