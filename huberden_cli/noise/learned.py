"""The noise of one image, or of several like it, as the noise network finds it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.samples import Scale
from huberden_cli.noise.bias import is_clipped, true_tones
from huberden_cli.noise.estimate import ROUNDING_NOISE, NoiseEstimate
from huberden_cli.noise.features import photographic
from huberden_cli.noise.given import with_levels
from huberden_cli.noise.level import Noise
from huberden_cli.noise.likeness import find_likeness
from huberden_cli.noise.profile import NoiseProfile, find_profile
from huberden_cli.noise.spectra import PATCH

# Weaker noise, in grey levels, is flat here and there by chance.
_STRONG_NOISE = 3.0
_MOST_PATCHES = 1000


def estimate(
    sources: Sequence[Filled],
    layout: ColourLayout,
    scale: Scale,
    given: np.ndarray | None,
    known: Sequence[NoiseProfile] = (),
    spread: tuple[float, float] = (1, 1),
) -> NoiseEstimate | None:
    """None if the image has no room for a patch. `given` levels and `known` noise are in working units."""
    if min(sources[0].filled.shape[:2]) < PATCH:
        return None
    patches, is_whole, places, step = _sample(sources)
    patches = _working(patches, scale)
    low = _working(np.min([source.ranges[0] for source in sources], axis=0), scale)
    high = _working(np.max([source.ranges[1] for source in sources], axis=0), scale)
    count = len(patches)
    profiles, clipped, has_graphics = [], np.zeros((count, 2)), False
    for group in [slice(0, 3)] if layout.is_colour else [slice(n, n + 1) for n in range(count)]:
        has_no_hole = is_whole[group].all(axis=0)
        own, ends = patches[group][:, has_no_hole], (low[group], high[group])
        is_constant = np.array_equal(*ends)
        if not (own.size or is_constant):
            return None
        profile = NoiseProfile.white(0.0, len(own))
        if not is_constant:
            is_photo = photographic(own, ends[0])
            own, at = own[:, is_photo], places[:, has_no_hole][:, is_photo]
            profile = known[group.start] if known else find_profile(own, *ends, at, step * np.array(spread))
        if given is not None:
            profile = profile if is_constant else with_levels(profile, given[..., group])
        elif profile.sigma <= ROUNDING_NOISE * scale.step:
            profile = replace(profile, sigma=0.0)
        profiles.append(profile)
        if profile.is_white and profile.sigma and not is_constant:
            has_graphics |= profile.sigma > _STRONG_NOISE * scale.grey_level and not is_photo.all()
            for row, samples, share, *limits in zip(
                clipped[group], own, profile.channels, *ends, strict=True
            ):
                level = profile.sigma * share
                row[:] = [level / scale.gain * is_clipped(samples, limit, level) for limit in limits]
    ranges = np.array([source.ranges for source in sources], float)
    tones = true_tones(profiles[0], scale, ranges.max()) if layout.is_colour and ranges.min() >= 0 else []
    found = NoiseEstimate(*of_planes(profiles, layout), clipped, has_graphics, profiles, tones=tones)
    if layout.pools_edges and (everywhere := is_whole.all(axis=0)).any():
        return replace(found, likeness=find_likeness(patches[:, everywhere], profiles))
    return found


def _sample(sources: Sequence[Filled]) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """(C, N, 16, 16) patches on JPEG's grid, which of them have no hole, their places, and their step."""
    height, width, _ = sources[0].filled.shape
    share = _MOST_PATCHES / len(sources)
    step = 8 * math.ceil(max(math.sqrt(height * width / share), max(height, width) / share) / 8)

    def cut(image: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(image, (PATCH, PATCH), axis=(0, 1))[::step, ::step]
        return np.moveaxis(windows, 2, 0).reshape(image.shape[2], -1, PATCH, PATCH)

    valid = [np.broadcast_to(True if one.valid is None else one.valid, one.filled.shape) for one in sources]
    patches = np.concatenate([cut(one.filled) for one in sources], axis=1)
    grid = (len(sources), (height - PATCH) // step + 1, (width - PATCH) // step + 1)
    places = np.indices(grid)[1:].reshape(2, -1)
    return patches, np.concatenate([cut(mask).all(axis=(2, 3)) for mask in valid], axis=1), places, step


def _working(stored: np.ndarray, scale: Scale) -> np.ndarray:
    return scale.to_working(stored, np.empty(stored.shape, np.result_type(stored.dtype, np.float32)))


def of_planes(profiles: list[NoiseProfile], layout: ColourLayout) -> tuple[list[Noise], list[Noise]]:
    """The noise of each channel, and of each guide."""
    if layout.mean_guide:
        return [profiles[0].of_channel(n) for n in range(3)], [profiles[0].of_mean()]
    if layout.is_colour:
        channels = [profiles[0].of_rotated(n) for n in range(3)]
    else:
        channels = [profile.of_channel(0) for profile in profiles]
    return channels, channels
