"""The path of a series of like planes: see what they are, measure their noise once, solve, and account."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.colour import colour_layout
from huberden_cli.arrays.source import SourceImage
from huberden_cli.errors import ImageError
from huberden_cli.measurements.flux import Means, compare_means, pooled, return_drift, unexplained_moves
from huberden_cli.measurements.frame import Frame, fine_levels, sample_blocks, some_frames
from huberden_cli.measurements.output_type import OutputType, choose_output_type
from huberden_cli.measurements.readings import Scene, read_scene
from huberden_cli.measurements.slips import sigma_slip
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.params import Params
from huberden_cli.pipeline.measure import measure_noise
from huberden_cli.pipeline.restore import restore
from huberden_cli.pipeline.result import ChannelResult, Result
from huberden_cli.volume.stage import restore_volume

Progress = Callable[[float], None]

# Unnamed planes share an estimate if their rough noise levels are within this ratio. A few may be channels.
_ALIKE_PLANES, _ALIKE_CHANNELS = 2.0, 1.2


@dataclass(frozen=True)
class Series:
    """Frames of one shape and type that show one channel, or one set of colours, and so share their noise."""

    frames: Sequence[Frame]
    photo_colors: bool = True
    is_mosaic: bool = False  # as the file says
    white: int | None = None
    # False if the file does not say what tells the frames apart: they may be channels, or unrelated pages.
    is_one_channel: bool = True
    spacing: float = 1.0  # between frames, in pixels


def restore_series(
    series: Series,
    params: Params,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    keep_maps: bool = False,
) -> Iterator[Result]:
    """Each frame's result, in order. A warning about the whole series comes with the last."""
    output = choose_output_type(series.frames, params.dtype, series.white)
    count, moves, planes = len(series.frames), [], []
    if params.volume and count < 2:
        raise ImageError("volume needs a stack of two or more planes, and this has a lone one")
    for members in [range(count)] if params.volume else _groups(series):
        scene = read_scene([series.frames[index] for index in members], params, series.is_mosaic)
        stored = series.frames[0].pixels.dtype
        layout = colour_layout(params.color, series.frames[0].pixels.shape[2], series.photo_colors)
        is_unrounded = scene.needs_floats or params.dtype not in ("same", stored.name)
        dtype = np.result_type(stored, np.float32) if is_unrounded else None
        part = part_of(progress, members.start / count, len(members) / count)
        for index, solved in enumerate(_solve(series, scene, params, dtype, threads, part, keep_maps)):
            result = scene.put_back(index, solved)
            planes += _round_and_account(scene, index, result, output, layout.rotation)
            # Flux passes between a volume's planes, so only their total is judged.
            if planes and (not params.volume or index == count - 1):
                frame, (means, intended) = scene.originals[index], pooled(planes)
                moves += unexplained_moves(frame, means, intended, result.channels, output.step)
                planes.clear()
            if members[index] == count - 1:
                result.warnings += _slips(series, params) + [line for _, line in sorted(moves)[-1:]]
            yield result


def series_noise(series: Series, params: Params) -> Iterator[tuple[range, list[ChannelResult]]]:
    """Each group of frames that shares its noise, with each channel's name and level. Nothing is solved."""
    for members in _groups(series):
        scene = read_scene([series.frames[index] for index in members], params, series.is_mosaic)
        sigmas = _shared_noise(series, scene, params).sigmas
        names = colour_layout(params.color, len(sigmas), series.photo_colors).names
        channels = [ChannelResult(name, float(sigma)) for name, sigma in zip(names, sigmas, strict=True)]
        yield members, scene.channels_back(0, channels)


def joined(results: Sequence[Result], names: Sequence[str], image: np.ndarray) -> Result:
    """One result for many planes, whose names go before their channels' own."""
    channels = [
        replace(channel, name=f"{name}/{channel.name}" if name else channel.name)
        for result, name in zip(results, names, strict=True)
        for channel in result.channels
    ]
    backend = "numba" if any(result.backend == "numba" for result in results) else results[0].backend
    warnings = list(dict.fromkeys(line for result in results for line in result.warnings))
    return Result(image, channels, backend, warnings=warnings)


def part_of(progress: Progress | None, start: float, share: float) -> Progress | None:
    return None if progress is None else lambda fraction: progress(start + share * fraction)


def _groups(series: Series) -> list[range]:
    """All the frames together, unless nothing says that they belong together and their noise differs."""
    count = len(series.frames)
    if count > 1 and not series.is_one_channel:
        blocks = [sample_blocks([frame], 8, 400) for frame in some_frames(series.frames)]
        levels = [float(fine_levels(part).mean()) for part in blocks if len(part)]
        if levels and max(levels) > (_ALIKE_CHANNELS if count <= 4 else _ALIKE_PLANES) * min(levels):
            return [range(index, index + 1) for index in range(count)]
    return [range(count)]


def _slips(series: Series, params: Params) -> list[str]:
    frame = series.frames[len(series.frames) // 2]
    slip = sigma_slip(params.sigma, frame.pixels, frame.visible) if isinstance(params.sigma, float) else None
    return [slip] if slip else []


def _shared_noise(series: Series, scene: Scene, params: Params) -> NoiseEstimate:
    planes, visible = [frame.pixels for frame in scene.frames], [frame.visible for frame in scene.frames]
    return measure_noise(planes, params, visible=visible, photo_colors=series.photo_colors)


def _solve(
    series: Series,
    scene: Scene,
    params: Params,
    dtype: np.dtype | None,
    threads: int | None,
    progress: Progress | None,
    keep_maps: bool,
) -> Iterator[Result]:
    count, params = len(scene.frames), scene.settings(params)
    if params.volume:
        sources = [SourceImage.of(frame.pixels, frame.visible) for frame in scene.frames]
        shared = _shared_noise(series, scene, params)
        yield from restore_volume(
            sources, params, shared, series.spacing, series.photo_colors, dtype, keep_maps, threads
        )
        if progress:
            progress(1.0)
        return
    # The paper's method and the plain energy judge each plane alone.
    noise = _shared_noise(series, scene, params) if count > 1 and scene.is_automatic else None
    for index, frame in enumerate(scene.frames):
        result = restore(
            frame.pixels,
            params,
            visible=frame.visible,
            photo_colors=series.photo_colors,
            threads=threads,
            progress=part_of(progress, index / count, 1 / count),
            keep_maps=keep_maps,
            noise=noise,
            dtype=dtype,
        )
        if scene.is_automatic:
            return_drift(frame, result.image, result.channels)
        yield result


def _round_and_account(
    scene: Scene, index: int, result: Result, output: OutputType, rotation: np.ndarray | None
) -> list[tuple[Means, np.ndarray]]:
    """Round `result` once, and log how each mean has moved. Returns the means, and the intended move."""
    frame = scene.originals[index]
    result.image, is_cut = output.convert(result.image, frame.visible)
    means = compare_means(frame, result.image, output.gain, output.offset)
    counts, intended = scene.removed_outliers(index)
    changes = means.change if rotation is None else rotation @ means.change
    for channel, change, count in zip(result.channels, changes, counts, strict=True):
        channel.mean_change, channel.hot_pixels = float(change), int(count)
    if is_cut and output.dtype != frame.pixels.dtype:
        result.warnings.append(f"values that {output.dtype} cannot hold were clipped, and any NaN became 0")
        return []
    return [(means, intended)]
