"""One σ a channel, by rule: for the paper's set-up, for energies given by their numbers, and for signals."""

import math
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.samples import Scale
from huberden_cli.noise.estimate import ROUNDING_NOISE, NoiseEstimate
from huberden_cli.noise.given import by_position, of_channels, typical
from huberden_cli.noise.level import Noise
from huberden_cli.noise.quiet_patches import find_quiet_patches, line_noise
from huberden_cli.noise.spectra import PATCH, Survey, sample_patches, survey

_CHROMA_FLOOR = 0.446

ChannelsAndGuides = tuple[list[Noise], list[Noise]]


def estimate(source: Filled, layout: ColourLayout, scale: Scale, given: np.ndarray | None) -> NoiseEstimate:
    """`given` levels are (H or 1, W or 1, C), in working units."""
    channels, guides = _from_patches(source, layout, scale) or _from_lines(source, layout, scale)
    if given is None:
        floor = ROUNDING_NOISE * scale.step
        channels = [noise if noise.sigma > floor else Noise(0.0) for noise in channels]
    else:
        usual = float(np.mean([noise.sigma for noise in channels]))
        quietness = min(max(guides[0].sigma / usual, 3**-0.5), 1.0) if usual else 3**-0.5
        levels, shared = of_channels(given), by_position(given)
        if layout.rotation is not None and np.ptp(levels):
            levels = np.sqrt(layout.rotation**2 @ levels**2)
        channels = [
            Noise(level, by_position=shared if layout.is_colour else by_position(given[..., n : n + 1]))
            for n, level in enumerate(levels.tolist())
        ]
        guides = [Noise(quietness * typical(levels), by_position=shared)] if layout.mean_guide else channels
    return NoiseEstimate(channels, guides, np.zeros((len(channels), 2)))


def _working(stored: np.ndarray, scale: Scale, layout: ColourLayout) -> np.ndarray:
    planes = scale.to_working(stored, np.empty(stored.shape, np.result_type(stored.dtype, np.float32)))
    return (
        planes if layout.rotation is None else np.tensordot(layout.rotation.astype(planes.dtype), planes, 1)
    )


def _from_lines(source: Filled, layout: ColourLayout, scale: Scale) -> ChannelsAndGuides:
    planes = _working(np.moveaxis(source.filled, 2, 0), scale, layout)
    if source.valid is not None:
        planes[np.moveaxis(~source.valid, 2, 0)] = np.nan
    return [line_noise(plane) for plane in planes], [line_noise(plane) for plane in layout.guides(planes)]


def _surveys(source: Filled, layout: ColourLayout, scale: Scale) -> tuple[list[Survey], list[Survey]]:
    stored = np.ascontiguousarray(sample_patches(source.filled))
    whole = np.ones(stored.shape[:2], bool)
    if source.valid is not None:
        sample_patches(source.valid).all(axis=(2, 3), out=whole)
    at_ends = [np.count_nonzero(stored == end[:, None, None, None], axis=(2, 3)) for end in source.ranges]
    clipped = np.sum(at_ends, axis=0) / PATCH**2

    def survey_mixture(plane: np.ndarray) -> Survey:
        """A mixture of channels loses to clipping what they lose on average."""
        return survey(plane, clipped.mean(axis=0), np.logical_and.reduce(whole), scale.grey_level)

    planes = _working(stored, scale, layout)
    if layout.rotation is None:
        channels = [survey(plane, clipped[n], whole[n], scale.grey_level) for n, plane in enumerate(planes)]
    else:
        channels = [survey_mixture(plane) for plane in planes]
    return channels, [survey_mixture(layout.guides(planes)[0])] if layout.mean_guide else channels


def _from_patches(source: Filled, layout: ColourLayout, scale: Scale) -> ChannelsAndGuides | None:
    """None if the image has no room for patches."""
    if min(source.filled.shape[:2]) < PATCH:
        return None
    planes, guides = _surveys(source, layout, scale)
    if source.valid is not None and not all(np.any(g.usable | g.flat | g.drawn) for g in guides):
        return None
    grey_level = scale.grey_level * layout.grey_gain
    quiet = {n: find_quiet_patches(guides[n], grey_level) for n in set(layout.leaders)}

    def noise_of(plane: Survey, leader: int) -> Noise:
        found = quiet[leader]
        return found.noise_of(plane) if found else Noise(0.0)

    channels = [noise_of(plane, leader) for plane, leader in zip(planes, layout.leaders, strict=True)]
    if layout.rotation is not None:
        # JPEG flattens chroma's fine noise and leaves coarse blotches, whose size only luma still tells.
        floor = _CHROMA_FLOOR * channels[0].correlated * channels[0].sigma
        channels[1:] = [replace(noise, sigma=math.hypot(noise.sigma, floor)) for noise in channels[1:]]
    return channels, [noise_of(guides[0], 0)] if layout.mean_guide else channels
