"""Lay out a store for results: a copy of the input's, or a new OME-Zarr. The images are filled in later."""

import asyncio
import os
import shutil
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from huberden_cli.errors import ImageError
from huberden_cli.files.atomic import replacing, write_atomic
from huberden_cli.files.folders import files_below
from huberden_cli.files.stores.images import Store, StoredImage
from huberden_cli.files.stores.pyramid import Reduced
from huberden_cli.files.stores.zarr_reading import Level, Tree, open_level

_ARRAY_FILES = (".zarray", ".zattrs", "zarr.json")
_CHUNK_SIDE = 512
_AXES = {"T": ("time", "second"), "C": ("channel", None)}
_COLOURS = ("FF0000", "00FF00", "0000FF", "FF00FF", "00FFFF", "FFFF00")


class _DurableStore(zarr.storage.LocalStore):
    """A chunk must be on the disk before a journal says so."""

    def set_sync(self, key: str, value: Any) -> None:
        write_atomic(self.root / key, value.to_bytes())

    async def set(self, key: str, value: Any) -> None:
        await asyncio.to_thread(self.set_sync, key, value)


@dataclass(frozen=True)
class Pyramid:
    """Where one image goes."""

    root: Path
    levels: list[Level]

    def array(self, level: int) -> zarr.Array:
        with warnings.catch_warnings(action="ignore"):
            return zarr.open_array(_DurableStore(self.root), path=self.levels[level].path, mode="r+")

    def reduced(self, level: int) -> Reduced:
        """What a lower level is to hold, once the one above is complete."""
        above, below = self.levels[level - 1].scale, self.levels[level].scale
        factors = [abs(low / high) if high else 1.0 for high, low in zip(above, below, strict=True)]
        return Reduced(self.array(level - 1), self.array(level).shape, factors)


def pyramids(store: Store, root: Path) -> list[Pyramid]:
    if isinstance(store.native, Tree):
        return [Pyramid(root, levels) for levels in store.native.pyramids]
    return [Pyramid(root, _new_levels(image, group)) for image, group in _groups(store)]


def lay_out(store: Store, dtypes: Sequence[np.dtype], root: Path) -> None:
    with warnings.catch_warnings(action="ignore"):
        if isinstance(store.native, Tree):
            _copy_all_but_pixels(store.native, dtypes, root)
            return
        if len(store.images) > 1:  # the layout that the standard gives for the series of one file
            _write_group(root, "", {"bioformats2raw.layout": 3})
            _write_group(root, "OME", {"series": [group for _, group in _groups(store)]})
        for (image, group), dtype in zip(_groups(store), dtypes, strict=True):
            _new_image(image, dtype, root, group)


def _copy_all_but_pixels(tree: Tree, dtypes: Sequence[np.dtype], root: Path) -> None:
    arrays = {os.path.normpath(level.path) for levels in tree.pyramids for level in levels}
    names = [name for name, _ in files_below(tree.root, skip=arrays)]
    names += [os.path.join(path, name) for path in arrays for name in _ARRAY_FILES]
    for name in names:
        if (tree.root / name).is_file():
            with open(tree.root / name, "rb") as source, replacing(root / name) as target:
                shutil.copyfileobj(source, target)
    retyped = [
        _retype(open_level(tree.root, level), dtype, root)
        for levels, dtype in zip(tree.pyramids, dtypes, strict=True)
        for level in levels
    ]
    if any(retyped):  # Summaries of the metadata still state the old type.
        for name in names:
            folder, file = os.path.split(root / name)
            is_summary = file == "zarr.json" and b'"consolidated_metadata": {' in _content(root / name)
            if file == ".zmetadata" or is_summary:
                zarr.consolidate_metadata(_DurableStore(folder))


def _content(path: Path) -> bytes:
    return path.read_bytes() if path.is_file() else b""


def _retype(old: zarr.Array, dtype: np.dtype, root: Path) -> bool:
    """Filters are left out, since they are made for one type."""
    if old.dtype.newbyteorder("=") == dtype:
        return False
    metadata: Any = old.metadata
    if metadata.zarr_format == 2:
        layout = {"order": old.order, "chunk_key_encoding": {"name": "v2"}}
        layout["chunk_key_encoding"]["separator"] = metadata.dimension_separator  # type: ignore[index]
    else:
        layout = {key: getattr(metadata, key) for key in ("chunk_key_encoding", "dimension_names")}
    zarr.create_array(
        _DurableStore(root / old.path),
        shape=old.shape,
        dtype=dtype,
        chunks=old.chunks,
        shards=old.shards,
        compressors=old.compressors or None,
        fill_value=(old.fill_value or 0) if dtype.kind == "f" else 0,
        zarr_format=metadata.zarr_format,
        attributes=dict(old.attrs),
        overwrite=True,
        **layout,  # type: ignore[arg-type]
    )
    return True


def _groups(store: Store) -> Iterator[tuple[StoredImage, str]]:
    for index, image in enumerate(store.images):
        yield image, str(index) if len(store.images) > 1 else ""


def _letters(image: StoredImage) -> str:
    if "S" in image.axes and "C" in image.axes:
        raise ImageError("OME-Zarr cannot hold several channels of colour pixels: write a TIFF")
    return image.ome_axes.replace("S", "C")


def _new_levels(image: StoredImage, group: str) -> list[Level]:
    """Rows and columns are halved until a plane is one chunk."""
    count = 1 + ((max(image.samples.shape[-2:]) - 1) // _CHUNK_SIDE).bit_length()
    return [
        Level(
            f"{group}/{level}".lstrip("/"),
            tuple(image.steps.get(axis, 1.0) * (2**level if axis in "YX" else 1) for axis in _letters(image)),
        )
        for level in range(count)
    ]


def _new_image(image: StoredImage, dtype: np.dtype, root: Path, group: str) -> None:
    from yaozarrs import v05

    letters, levels, datasets = _letters(image), _new_levels(image, group), []
    for number, level in enumerate(levels):
        *stack, height, width = image.samples.shape
        plane = [-(-length // 2**number) for length in (height, width)]
        zarr.create_array(
            _DurableStore(root / level.path),
            shape=(*stack, *plane),
            dtype=dtype,
            chunks=(*[1] * len(stack), *(min(length, _CHUNK_SIDE) for length in plane)),
            dimension_names=list(letters.lower()),
            overwrite=True,
        )
        # A mean lies at the middle of the pixels that went into it.
        shift = [(own - finest) / 2 for own, finest in zip(level.scale, levels[0].scale, strict=True)]
        moves = [{"type": "scale", "scale": level.scale}, {"type": "translation", "translation": shift}]
        datasets.append({"path": str(number), "coordinateTransformations": moves})
    axes = []
    for letter in letters:
        kind, unit = _AXES.get(letter, ("space", "micrometer"))
        axes.append({"name": letter.lower(), "type": kind, "unit": unit if letter in image.steps else None})
    multiscale = {"name": image.name or None, "axes": axes, "datasets": datasets, "type": "mean"}
    model = v05.Image.model_validate({"multiscales": [multiscale], "omero": _display(image, dtype)})
    _write_group(root, group, model.model_dump(mode="json", exclude_none=True))


def _display(image: StoredImage, dtype: np.dtype) -> dict[str, Any] | None:
    """The only place for a channel's name, and it must come with a colour and a range to show."""
    names = ("red", "green", "blue") if image.length("S") == 3 and image.photo_colors else image.channels
    if len(names) != image.length("C") * image.length("S"):
        return None
    channels = []
    for index, name in enumerate(names):
        spans = [
            (index, 1) if axis in "CS" else (length // 2, _CHUNK_SIDE if axis in "YX" else 1)
            for axis, length in zip(image.axes, image.samples.shape, strict=True)
        ]
        middle = tuple(
            slice(max(0, at - span // 2), min(length, at - span // 2 + span))
            for (at, span), length in zip(spans, image.samples.shape, strict=True)
        )
        values = np.nan_to_num(np.asarray(image.samples[middle], float), posinf=0, neginf=0)
        shown = float(values.min()), float(values.max())
        limits = shown if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
        if dtype.kind != "f" and dtype != image.samples.dtype:  # the values are scaled to the new type
            shown = limits
        window = dict(zip(("min", "max", "start", "end"), (*limits, *shown), strict=True))
        colour = _COLOURS[index % len(_COLOURS)] if len(names) > 1 else "FFFFFF"
        channels.append({"label": name, "color": colour, "window": window, "active": True})
    return {"channels": channels}


def _write_group(root: Path, name: str, ome: dict[str, Any]) -> None:
    zarr.open_group(_DurableStore(root / name), mode="a").attrs["ome"] = {"version": "0.5"} | ome
