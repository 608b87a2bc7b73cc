"""The path of one image, stage by stage."""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import DTypeLike

from huberden_cli.arrays.colour import colour_layout
from huberden_cli.arrays.samples import Scale, drawn_pixels
from huberden_cli.arrays.source import SourceImage
from huberden_cli.machine import usable_cores
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.params import Params
from huberden_cli.pipeline import account
from huberden_cli.pipeline.backend import choose_backend, falls_back
from huberden_cli.pipeline.measure import measure_sources
from huberden_cli.pipeline.result import ChannelResult, Result
from huberden_cli.pipeline.smoothing import Observer, Smoothing
from huberden_cli.pipeline.texture_stage import Unconverted, add_texture
from huberden_cli.texture.pilot import SMALLEST_SIDE
from huberden_cli.tiles.blas import single_threaded_blas
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.of_formula import FormulaWeights
from huberden_cli.weights.plan import Channel, plan_channels

_SMOOTHING_SHARE_OF_BEST = 0.3


@falls_back
@single_threaded_blas()
def restore(
    image: np.ndarray,
    params: Params,
    *,
    visible: np.ndarray | None = None,
    photo_colors: bool = True,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    keep_maps: bool = False,
    observe: Observer | None = None,
    noise: NoiseEstimate | None = None,
    dtype: DTypeLike | None = None,
) -> Result:
    """Denoise a signal, or an (H, W) or (H, W, C) image with no alpha channel.

    Pixels that are not `visible` neither affect the rest nor change. `photo_colors` says that three channels
    are red, green and blue. `observe(channel, iteration, u, measure)` sees every iterate, in stored units.
    `noise` is an estimate shared with like images, from `measure_noise`. `dtype` is the result's type.
    """
    source, dtype = SourceImage.of(image, visible), dtype or image.dtype
    shape = source.stored.shape
    layout = colour_layout(params.color, shape[2], photo_colors)
    backend = choose_backend(params, source.stored.size)
    maps = {name: np.ones(shape, np.float32) for name in ("weight", "lambda_map") if keep_maps}
    results = [ChannelResult(name, 0.0) for name in layout.names]
    if params.strength == 0 or source.is_blank:
        return Result(image.astype(dtype), results, backend, maps)

    # 1. Find the noise.
    if noise is None or noise.scale is None:
        noise = measure_sources([source], params, layout)
    scale = noise.scale
    assert scale is not None

    # 2. Fix each channel's energy, and where its weights come from.
    is_learned = params.learns_edges and bool(noise.profiles)
    channels = plan_channels(source.filled, params, scale, layout, noise, is_learned)
    if not channels:
        return Result(image.astype(dtype), results, backend, maps)
    weights = (
        LearnedWeights(layout, noise.profiles, params.rho, backend, noise.likeness)
        if is_learned
        else FormulaWeights(layout, noise, params, backend)
    )
    if maps and is_learned:
        maps |= {name: np.ones(shape, np.float32) for name in ("across", "down")}

    # 3. Minimise it, tile by tile. The noise's bias is corrected as the last stage writes its result.
    precision = _precision(source, params, scale, channels)
    plain = TiledImage(source.filled, scale, precision, backend, layout.rotation, source.ranges)
    corrected = plain.correcting(noise, min(params.strength, 1))
    has_texture = params.texture and min(shape[:2]) >= SMALLEST_SIDE
    workers = TileThreads(threads or usable_cores(), progress)
    workers.begin_stage(_SMOOTHING_SHARE_OF_BEST if has_texture else 1)
    out = np.empty(shape, np.dtype(dtype).newbyteorder("="))
    watcher = observe and account.in_stored_units(observe, scale)
    tiled, first = corrected, out
    if has_texture:
        tiled, first = Unconverted(**vars(plain)), np.empty((shape[2], *shape[:2]), precision)
    outcomes = Smoothing(tiled, params, channels, weights, workers, first, watcher, maps).run()
    account.record_smoothing(results, channels, outcomes, noise, scale, is_learned)

    # 4. For `best`, refine that result over similar patches, and solve again.
    channels = [channel for channel in channels if not channel.is_colour_step]
    if has_texture:
        outcomes = add_texture(corrected, first, params, layout, channels, is_learned, workers, out)
        for channel, outcome in zip(channels, outcomes, strict=True):
            results[channel.index].texture = account.summary(outcome, scale)

    # 5. Put back what must not change.
    solved = range(shape[2]) if layout.rotation is not None else [channel.index for channel in channels]
    _put_back(out, source, solved, noise.has_graphics)
    return Result(out.reshape(image.shape).astype(dtype, copy=False), results, backend, maps)


def _put_back(out: np.ndarray, source: SourceImage, solved: Iterable[int], has_graphics: bool) -> None:
    for index in set(range(out.shape[2])) - set(solved):
        out[..., index] = source.stored[..., index]
    if has_graphics:
        np.copyto(out, source.stored, where=drawn_pixels(source.filled)[..., None])
    if source.valid is not None:
        np.copyto(out, source.stored, where=~source.valid)


def _precision(source: SourceImage, params: Params, scale: Scale, channels: list[Channel]) -> np.dtype:
    """float32, unless the samples are wider or its rounding would hold the gap above tol."""
    largest = max(abs(float(end) - scale.offset) for ends in source.ranges for end in ends) * scale.gain
    rounding = float(np.finfo(np.float32).eps) * largest / min(channel.sigma for channel in channels)
    stiffness = max(min(channel.penalty.a, 1e6) / channel.fidelity for channel in channels)
    floor = min(rounding**2 * stiffness, rounding * params.strength) * 100
    is_enough = params.tol >= max(1e-5, floor) and largest < 1e12 and 1e-6 < stiffness < 1e9
    return np.result_type(source.stored.dtype, np.float32 if is_enough else np.float64)
