"""The arrays that the Python functions are given: what they must be, and what their axes mean."""

import math
import os
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from huberden_cli.arrays.axes import read_axes
from huberden_cli.arrays.frame import Frame
from huberden_cli.batch.large.series import StoredSeries, traits_of
from huberden_cli.errors import ImageError, SettingsError, install_hint
from huberden_cli.files.stores.images import StoredImage, named_axes
from huberden_cli.files.stores.layout import Layout
from huberden_cli.machine import available_memory
from huberden_cli.pipeline.source import ArraySource, Source


def is_lazy(image: Any) -> bool:
    """Dask, Zarr and HDF5 arrays have chunks, and so has an xarray that wraps one."""
    return getattr(image, "chunks", None) is not None and hasattr(image, "dtype")


def in_memory(image: Any) -> np.ndarray:
    if is_lazy(image) and (size := math.prod(image.shape) * image.dtype.itemsize) > (
        available_memory() or size
    ):
        raise ImageError(f"the array's {size / 1e9:,.1f} GB do not fit in memory: use denoise_lazy")
    _refuse_a_path(image)
    return _checked(image if isinstance(image, np.ma.MaskedArray) else np.asarray(image))


def as_dask(image: Any) -> Any:
    _refuse_a_path(image)
    try:
        import dask.array
    except ImportError:
        raise SettingsError(install_hint("zarr", "denoise_lazy")) from None
    if hasattr(image, "dims") and hasattr(image, "chunk"):  # which leaves a file's values unread
        image = (image if is_lazy(image) else image.chunk("auto")).data
    if not isinstance(image, dask.array.Array):
        array = _checked(image if hasattr(image, "dtype") else np.asanyarray(image))
        image = dask.array.from_array(array, getattr(array, "chunks", None) or "auto", name=False)
    if any(math.isnan(length) for length in image.shape):
        raise ImageError("the array's shape is unknown: call its compute_chunk_sizes() first")
    return _checked(image)


def layout_of(
    image: Any, samples: Any, channel_axis: Any, as_volumes: bool = False, spacing: Any = None
) -> tuple[Layout, str | None]:
    """How to read `samples`, which hold `image`'s values, and a warning if that took a guess."""
    if spacing is not None and not (isinstance(spacing, Real) and 0 < float(spacing) < math.inf):
        raise SettingsError(
            f"spacing must be one positive number, a voxel's depth over its width, not {spacing!r}"
        )
    names = _names(image)
    is_auto = isinstance(channel_axis, str) and channel_axis == "auto"
    if isinstance(channel_axis, str) and names and not is_auto:
        if channel_axis not in names:
            raise SettingsError(f"channel_axis {channel_axis!r} is not one of {', '.join(map(str, names))}")
        channel_axis = names.index(channel_axis)
    letters, guess = named_axes(names) if is_auto else "", None
    if not letters:
        axes = read_axes(samples.shape, channel_axis)
        axes = axes.as_volumes(samples.shape) if as_volumes else axes
        letters, guess = axes.letters(samples.ndim), axes.guess
    stored = StoredImage(
        "", letters, samples, (1,) * samples.ndim, z_spacing=float(spacing) if spacing else None
    )
    if spacing and "Z" not in letters:  # Planes that have a spacing lie in depth.
        for axis in Layout(stored, as_volumes).along[-1:]:
            stored = replace(stored, axes=letters[:axis] + "Z" + letters[axis + 1 :])
    return Layout(stored, as_volumes), guess


def sources_of(layout: Layout) -> list[Source]:
    array = layout.image.samples
    if not isinstance(array, np.ndarray):
        return [StoredSeries(layout, series) for series in range(layout.shape[0])]
    mask = np.ma.getmask(array)
    hidden = None if mask is np.ma.nomask else planes_of(layout, np.asarray(mask))
    return [
        ArraySource(
            [
                Frame(plane).hiding(hidden[series][index] if hidden else None)
                for index, plane in enumerate(planes)
            ],
            traits_of(layout, series),
        )
        for series, planes in enumerate(planes_of(layout, np.asarray(array)))
    ]


def planes_of(layout: Layout, array: np.ndarray) -> list[list[np.ndarray]]:
    """For each series, views of its planes, each shaped (H, W, C)."""
    arranged, count = layout.arrange(array), layout.shape[1]
    planes = [arranged[place] for place in np.ndindex(*arranged.shape[:-3])]
    return [planes[start : start + count] for start in range(0, len(planes), count)]


def _names(image: Any) -> list[object]:
    """An xarray's dimensions, or a Zarr array's."""
    names = getattr(getattr(image, "metadata", None), "dimension_names", None) or getattr(image, "dims", None)
    if names is None and hasattr(image, "attrs"):
        names = image.attrs.get("_ARRAY_DIMENSIONS")
    return list(names) if isinstance(names, list | tuple) and len(names) == len(image.shape) else []


def _refuse_a_path(image: object) -> None:
    if isinstance(image, str | bytes | os.PathLike):
        raise ImageError(
            "expected an array, not a path: read the file first, as with imageio.v3.imread(path), "
            "or run the command: huberden denoise FILE"
        )


def _checked(array: Any) -> Any:
    if array.dtype.kind not in "iuf" or array.dtype.itemsize > 8:
        raise ImageError(f"samples must be integers or floats of up to 64 bits, not {array.dtype}")
    if array.ndim == 0 or array.size == 0:
        raise ImageError(f"expected a signal, an image or a stack, not an array of shape {array.shape}")
    return array
