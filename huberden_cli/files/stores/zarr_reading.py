"""Find the images of a Zarr store: a plain array, or every OME-Zarr image in a group, as in a plate."""

import json
import math
import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from huberden_cli.errors import ImageError
from huberden_cli.files.stores.images import Store, StoredImage, depth_over_width, letter_of, named_axes

_PREFIXES = {"pico": 1e-12, "nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "": 1.0, "kilo": 1e3}
# In micrometres and in seconds.
_UNITS = {"angstrom": 1e-4, "inch": 25400.0, "minute": 60.0, "hour": 3600.0, "day": 86400.0}
_UNITS |= {f"{prefix}meter": size / 1e-6 for prefix, size in _PREFIXES.items()}
_UNITS |= {f"{prefix}second": size for prefix, size in _PREFIXES.items()}


@dataclass(frozen=True)
class Level:
    path: str  # of its array, below the store's root
    scale: tuple[float, ...] = ()


@dataclass(frozen=True)
class Tree:
    root: Path
    pyramids: list[list[Level]]  # one for each image, the finest level first


def read(path: Path) -> Store:
    root = path.absolute()
    with warnings.catch_warnings(action="ignore"):  # about stray files, and what the standard only advises
        node = zarr.open(zarr.storage.LocalStore(root, read_only=True), mode="r")
        if isinstance(node, zarr.Array):
            return _plain(node, root)
        groups = list(_groups(root, "", set()))
        found = {levels[0].path: (image, levels) for group in groups for image, levels in _images(*group)}
        if not found:
            inside = next((f", such as {path / name}" for name in sorted(node.array_keys())), "")
            raise ImageError(f"the Zarr group holds no OME-Zarr image: name one of its arrays{inside}")
    keys = {key for _, _, ome in groups for key in ome}
    extras = {"plate": "the plate's layout", "labels": "labels", "omero": "display settings"}
    native_only = ("lower pyramid levels",) * any(len(levels) > 1 for _, levels in found.values())
    native_only += (*(text for key, text in extras.items() if key in keys), "origins and other attributes")
    images, pyramids = (list(each) for each in zip(*found.values(), strict=True))
    return Store("Zarr", images, [], native_only, Tree(root, pyramids))


def _plain(array: zarr.Array, root: Path) -> Store:
    names: Any = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    axes = named_axes(names) if isinstance(names, list | tuple) and len(names) == array.ndim else ""
    image = StoredImage("", axes, _checked(array), array.chunks)
    return Store("Zarr", [image], [], ("attributes",) * bool(array.attrs), Tree(root, [[Level("")]]))


def _groups(root: Path, name: str, seen: set[str]) -> Iterator[tuple[Path, str, dict[str, Any]]]:
    """Each group's name and OME metadata. Labels are numbers of objects, not pictures, so are not entered."""
    folder = root / name
    attributes = _group_attributes(folder)
    if attributes is None or os.path.realpath(folder) in seen:
        return
    seen.add(os.path.realpath(folder))
    ome = attributes.get("ome", attributes)
    if "image-label" not in ome:
        yield root, name, ome
    if "labels" not in ome:
        for child in sorted(entry.name for entry in os.scandir(folder) if entry.is_dir()):
            if child != "labels":
                yield from _groups(root, f"{name}/{child}".lstrip("/"), seen)
            else:
                yield root, child, {"labels": []}


def _group_attributes(folder: Path) -> dict[str, Any] | None:
    """None for what is not a group. Not through zarr, which would open every array to list the groups."""
    if (folder / "zarr.json").is_file():
        document = json.loads((folder / "zarr.json").read_bytes())
        return document.get("attributes") or {} if document["node_type"] == "group" else None
    if (folder / ".zattrs").is_file() and not (folder / ".zarray").exists():
        return dict(json.loads((folder / ".zattrs").read_bytes()))
    return {} if (folder / ".zgroup").is_file() else None


def _images(root: Path, name: str, ome: dict[str, Any]) -> Iterator[tuple[StoredImage, list[Level]]]:
    for entry in ome.get("multiscales", ()):
        multiscale = _parsed(entry, entry.get("version") or ome.get("version") or "0.4")
        levels = [
            Level(f"{name}/{each.path}".strip("/"), tuple(each.coordinateTransformations[0].scale))
            for each in multiscale.datasets
        ]
        arrays = [open_level(root, level) for level in levels]
        if any(array.ndim != len(multiscale.axes) for array in arrays):
            raise ImageError(f"the arrays of {name or 'the image'} do not have the axes that it lists")
        axes, scale = _letters(multiscale.axes), np.array(levels[0].scale)
        if multiscale.coordinateTransformations:
            scale = scale * multiscale.coordinateTransformations[0].scale
        steps = {
            letter: float(step) * _UNITS.get(axis.unit, 1.0)
            for letter, step, axis in zip(axes, scale, multiscale.axes, strict=True)
        }
        in_units = {
            letter: steps[letter]
            for letter, axis in zip(axes, multiscale.axes, strict=True)
            if axis.unit in _UNITS and 0 < steps[letter] < math.inf
        }
        labels = tuple(str(each.get("label") or "") for each in (ome.get("omero") or {}).get("channels", ()))
        yield (
            StoredImage(name, axes, arrays[0], arrays[0].chunks, in_units, depth_over_width(steps), labels),
            levels,
        )


def _parsed(entry: dict[str, Any], version: str) -> Any:
    from pydantic import ValidationError
    from yaozarrs import v04, v05

    if version not in ("0.4", "0.5"):
        raise ImageError(f"OME-Zarr {version} is not supported, only 0.4 and 0.5")
    try:
        return (v04.Multiscale if version == "0.4" else v05.Multiscale).model_validate(entry)
    except ValidationError as error:
        first = error.errors()[0]
        where, cause = ".".join(map(str, first["loc"])), " ".join(first["msg"].split())[:120]
        raise ImageError(f"invalid OME-Zarr metadata (multiscales {where}: {cause})") from error


def _letters(axes: list[Any]) -> str:
    """The standard orders axes by type, and leaves the order of those of space free."""
    others = [{"time": "T"}.get(axis.type, "C") for axis in axes if axis.type != "space"]
    space = "".join(letter_of(axis.name) for axis in axes if axis.type == "space")
    usual = "ZYX"[-len(space) :]
    return "".join(others) + (space if sorted(space) == sorted(usual) else usual)


def open_level(root: Path, level: Level) -> zarr.Array:
    try:
        array = zarr.open_array(zarr.storage.LocalStore(root, read_only=True), path=level.path, mode="r")
    except FileNotFoundError:
        raise ImageError(f"the array {level.path}, which the metadata lists, is missing") from None
    return _checked(array)


def _checked(array: zarr.Array) -> zarr.Array:
    if array.dtype.kind not in "iuf" or array.dtype.itemsize > 8:
        raise ImageError(f"an array of {array.dtype} cannot be denoised: only integers and floats can")
    if not array.ndim or not array.size:
        raise ImageError("the picture has no pixels")
    return array
