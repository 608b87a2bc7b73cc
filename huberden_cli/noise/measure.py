"""One noise estimate for an image, or for several like it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.samples import find_scale
from huberden_cli.noise import learned, uniform
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params

# In working units: far below any rounding, and far from overflowing when it is squared and inverted.
_LEAST_SIGMA = 1e-50


def measure_noise(images: Sequence[Filled], params: Params, layout: ColourLayout) -> NoiseEstimate:
    """`images` have one shape and type."""
    images = [image for image in images if not image.is_blank]
    if not images:
        silence = [Noise(0.0)] * len(layout.names)
        return NoiseEstimate(silence, silence, np.zeros((len(silence), 2)))
    whole = images[0] if len(images) == 1 else _end_to_end(images)
    scale = find_scale(whole.stored, whole.valid)
    # Noise under one step of the input's type can be removed if the result has finer steps.
    if params.dtype == "float32" or (params.dtype == "uint16" and whole.stored.itemsize == 1):
        scale = replace(scale, step=0.0)
    sigma = params.sigma * scale.gain if isinstance(params.sigma, float) else None
    sigma = sigma and min(max(sigma, _LEAST_SIGMA), 1 / _LEAST_SIGMA)
    found = learned.estimate(images, layout, scale, sigma) if params.follows_noise else None
    return replace(found or uniform.estimate(whole, layout, scale, sigma), scale=scale)


def _end_to_end(images: Sequence[Filled]) -> Filled:
    masks = [np.broadcast_to(True if one.valid is None else one.valid, one.stored.shape) for one in images]
    return Filled.of(np.concatenate([one.stored for one in images]), np.concatenate(masks))
