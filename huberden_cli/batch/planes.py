"""Denoise every plane of a picture, as series of planes that share their noise."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.files.picture import Picture, Plane
from huberden_cli.files.stacks import UNNAMED
from huberden_cli.params import Params
from huberden_cli.pipeline.in_memory import result_type
from huberden_cli.pipeline.restore import Progress, part_of, restore
from huberden_cli.pipeline.result import Result, joined
from huberden_cli.pipeline.source import ArraySink, ArraySource, Traits

__all__ = ["Progress", "denoise_planes", "series_of"]

# A volume runs along the first of these that its file has.
_AXES: dict[str, Literal["Z", "T", "pages"]] = {"Z": "Z", "T": "T", UNNAMED: "pages"}


def denoise_planes(
    picture: Picture,
    params: Params,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    keep_maps: bool = False,
    inspect: Callable[[int, Picture, Result], None] | None = None,
) -> tuple[Picture, Result]:
    """The denoised picture, and one result that holds every plane's channels but no pixels.

    `inspect` is called with each main plane's index, the noisy picture and that plane's own result.
    """
    planes = picture.planes
    total, done = sum(plane.pixels.size for plane in planes), 0
    params = replace(params, workload=params.workload or total)
    results: dict[int, Result] = {}
    for indices, source in series_of(picture, params.volume):
        size = len(indices) * planes[indices[0]].pixels.size
        is_preview = planes[indices[0]].preview and planes[indices[0]] not in picture.main_planes
        part = part_of(progress, done, size, total)
        # A reduced copy has other noise than the camera's.
        own = replace(params, volume=False, noise=None) if is_preview else params
        out = np.empty(source.shape, result_type(source.dtype, params))
        solved = restore(source, own, ArraySink(out), threads=threads, progress=part, keep_maps=keep_maps)
        for index, result, pixels in zip(indices, solved, out, strict=True):
            result.image = pixels.reshape(planes[index].pixels.shape)
            if inspect is not None and not planes[index].preview:
                inspect(index, picture, result)
            results[index] = replace(result, maps={}, warnings=[] if is_preview else result.warnings)
        done += size
    ordered = [results[index] for index in range(len(planes))]
    whole = joined(ordered, [plane.name for plane in planes], ordered[0].image[:0].copy())
    return picture.with_pixels([result.image for result in ordered]), whole


def series_of(picture: Picture, as_volumes: bool = False) -> list[tuple[list[int], ArraySource]]:
    """The planes of each channel of each stack, by their indices. A volume runs along one axis."""
    groups: dict[object, list[int]] = {}
    for index, plane in enumerate(picture.planes):
        kind = (plane.series, plane.preview, plane.pixels.shape, plane.pixels.dtype, plane.color)
        along = next((axis for axis in _AXES if axis in plane.position), None)
        apart = [axis for axis in plane.position if axis == "C" or (as_volumes and axis != along)]
        groups.setdefault(
            (kind, *(plane.position[axis] for axis in apart)) if plane.position else index, []
        ).append(index)
    channels = Counter(
        series for series, _ in {(one.series, one.position.get("C", 0)) for one in picture.planes}
    )
    return [_series(picture.planes, indices, channels) for indices in groups.values()]


def _series(planes: list[Plane], indices: list[int], channels: Counter[Any]) -> tuple[list[int], ArraySource]:
    first = planes[indices[0]]
    traits = Traits(
        photo_colors=first.photo_colors,
        white=first.maximum,
        axis=next((name for axis, name in _AXES.items() if axis in first.position), None),
        spacing=(first.z_spacing if "Z" in first.position else None) or 1.0,
        is_mosaic=first.mosaic,
        pattern=first.pattern,
        black=first.black,
        channel=(first.position["C"], channels[first.series]) if "C" in first.position else (0, 1),
    )
    return indices, ArraySource([_frame(planes[index]) for index in indices], traits)


def _frame(plane: Plane) -> Frame:
    visible = plane.visible
    return Frame(np.atleast_3d(plane.pixels)).hiding(None if visible is None else ~visible)
