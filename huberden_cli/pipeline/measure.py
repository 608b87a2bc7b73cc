"""One noise estimate for an image, or for several like it."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout, colour_layout
from huberden_cli.arrays.samples import find_scale
from huberden_cli.arrays.source import SourceImage
from huberden_cli.noise import learned, uniform
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params

# Planes are pooled up to these limits, evenly spaced through the series.
_MOST_PLANES, _MOST_SAMPLES = 16, 16_000_000
# In working units: far below any rounding, and far from overflowing when it is squared and inverted.
_LEAST_SIGMA = 1e-50


def measure_noise(
    planes: Sequence[np.ndarray],
    params: Params,
    *,
    visible: Sequence[np.ndarray | None] | None = None,
    photo_colors: bool = True,
) -> NoiseEstimate:
    """`planes` have one shape and type. Pass the estimate to `restore` for each of them."""
    step = math.ceil(len(planes) / min(_MOST_PLANES, max(2, _MOST_SAMPLES // planes[0].size)))
    pairs = list(zip(planes, visible or [None] * len(planes), strict=True))
    sources = [SourceImage.of(*pair) for pair in pairs[(step - 1) // 2 :: step]]
    layout = colour_layout(params.color, sources[0].stored.shape[2], photo_colors)
    sources = [source for source in sources if not source.is_blank]
    if not sources:
        return _no_noise(layout)
    return measure_sources(sources, params, layout)


def _no_noise(layout: ColourLayout) -> NoiseEstimate:
    silence = [Noise(0.0)] * len(layout.names)
    return NoiseEstimate(silence, silence, np.zeros((len(silence), 2)))


def measure_sources(sources: Sequence[SourceImage], params: Params, layout: ColourLayout) -> NoiseEstimate:
    whole = sources[0] if len(sources) == 1 else _end_to_end(sources)
    scale = find_scale(whole.stored, whole.valid)
    # Noise under one step of the input's type can be removed if the result has finer steps.
    if params.dtype == "float32" or (params.dtype == "uint16" and whole.stored.itemsize == 1):
        scale = replace(scale, step=0.0)
    sigma = params.sigma * scale.gain if isinstance(params.sigma, float) else None
    sigma = sigma and min(max(sigma, _LEAST_SIGMA), 1 / _LEAST_SIGMA)
    found = learned.estimate(sources, layout, scale, sigma) if params.follows_noise else None
    return replace(found or uniform.estimate(whole, layout, scale, sigma), scale=scale)


def _end_to_end(sources: Sequence[SourceImage]) -> SourceImage:
    masks = [np.broadcast_to(True if one.valid is None else one.valid, one.stored.shape) for one in sources]
    return SourceImage.of(np.concatenate([one.stored for one in sources]), np.concatenate(masks))
