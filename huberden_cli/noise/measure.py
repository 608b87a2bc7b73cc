"""One noise estimate for an image, or for several like it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.samples import Scale, find_scale
from huberden_cli.noise import learned, uniform
from huberden_cli.noise.estimate import ROUNDING_NOISE, NoiseEstimate
from huberden_cli.noise.known import in_units
from huberden_cli.noise.level import Noise
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.params import Params

# In working units: far below any rounding, and far from overflowing when it is squared and inverted.
_LEAST_SIGMA = 1e-50


def measure_noise(
    images: Sequence[Filled],
    params: Params,
    layout: ColourLayout,
    known: Sequence[NoiseProfile] = (),
    spread: tuple[float, float] = (1, 1),
) -> NoiseEstimate:
    """`images` have one shape and type. What is `known`, in their units, is not measured.

    If they are pieces laid together, `spread` is how many times higher and wider their plane is.
    """
    images = [image for image in images if not image.is_blank]
    if not images:
        silence = [Noise(0.0)] * len(layout.names)
        return NoiseEstimate(silence, silence, np.zeros((len(silence), 2)))
    whole = images[0] if len(images) == 1 else _end_to_end(images)
    scale = find_scale(whole.stored, whole.valid)
    # Noise under one step of the input's type can be removed if the result has finer steps.
    if params.dtype == "float32" or (params.dtype == "uint16" and whole.stored.itemsize == 1):
        scale = replace(scale, step=0.0)
    given, known = _given_levels(params, scale, len(layout.names)), _for_layout(known, layout, scale)
    found = learned.estimate(images, layout, scale, given, known, spread) if params.follows_noise else None
    found = found or (_levels_alone(known, layout, scale) if known else None)
    return replace(found or uniform.estimate(whole, layout, scale, given), scale=scale)


def _given_levels(params: Params, scale: Scale, count: int) -> np.ndarray | None:
    """(H or 1, W or 1, C), in working units."""
    if not isinstance(params.sigma, float):
        return None
    stored = np.full((1, 1, count), params.sigma) if params.levels is None else params.levels[0]
    with np.errstate(over="ignore"):
        return _bounded(stored * scale.gain)


def _bounded(levels: np.ndarray | float) -> np.ndarray:
    return np.clip(levels, _LEAST_SIGMA, 1 / _LEAST_SIGMA) * (levels > 0)


def _for_layout(known: Sequence[NoiseProfile], layout: ColourLayout, scale: Scale) -> list[NoiseProfile]:
    """In working units, and one for each channel unless R, G and B are taken together."""
    profiles = [in_units(profile, scale.gain, scale.offset) for profile in known]
    profiles = [replace(profile, sigma=float(_bounded(profile.sigma))) for profile in profiles]
    if layout.is_colour or len(profiles) != 1 or len(layout.names) == 1:
        return profiles
    (rgb,) = profiles
    bands = np.hypot(rgb.bands[0], math.sqrt(2) * rgb.bands[1]) * [[1], [0]]
    grey = replace(rgb, bands=bands, channels=np.ones(1), direction=rgb.direction * [[1], [0]])
    return [replace(grey, sigma=rgb.sigma * share) for share in rgb.channels.tolist()]


def _levels_alone(known: list[NoiseProfile], layout: ColourLayout, scale: Scale) -> NoiseEstimate:
    """A plain energy, and an image with no room for a patch, take one σ a channel."""
    channels, guides = (
        [Noise(noise.sigma * (noise.sigma > ROUNDING_NOISE * scale.step)) for noise in planes]
        for planes in learned.of_planes(known, layout)
    )
    return NoiseEstimate(channels, guides, np.zeros((len(channels), 2)))


def _end_to_end(images: Sequence[Filled]) -> Filled:
    masks = [np.broadcast_to(True if one.valid is None else one.valid, one.stored.shape) for one in images]
    return Filled.of(np.concatenate([one.stored for one in images]), np.concatenate(masks))
