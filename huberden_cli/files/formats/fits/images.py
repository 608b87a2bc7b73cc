"""How the axes of a FITS image become planes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from huberden_cli.files.metadata.cfa import pattern_in_cards
from huberden_cli.files.picture import Plane
from huberden_cli.files.stacks import placed

_LETTERS = {"Z": "Z", "TIME": "T", "UTC": "T", "MJD": "T", "STOKES": "C"}


def shape_of(header: Any) -> tuple[int, ...]:
    return tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))


def is_rgb(header: Any) -> bool:
    """Colour cameras' software writes three planes, and gives that axis no other meaning."""
    return shape_of(header)[:-2] == (3,) and _axis_type(header, 3) in ("", "RGB") and "CUNIT3" not in header


def to_planes(values: np.ndarray, header: Any, first_series: int) -> list[Plane]:
    if is_rgb(header):
        return [Plane(np.moveaxis(values, 0, -1), "rgb", series=first_series)]
    spacing = _z_spacing(header)
    axes = [
        ("Z" if spacing and number == 3 else _LETTERS.get(_axis_type(header, number), ""), length)
        for number, length in zip(range(values.ndim, 2, -1), values.shape, strict=False)
    ]
    mosaic = str(header.get("BAYERPAT", "")).strip().upper() not in ("", "NONE", "MONO", "INVALID")
    frames = values.reshape(-1, *values.shape[-2:])
    pattern = pattern_in_cards(header, frames.shape[1]) if mosaic else None
    planes = [Plane(frame, "grey", mosaic=mosaic, pattern=pattern, z_spacing=spacing) for frame in frames]
    if len(planes) > 1:
        planes = [replace(plane, name=f"plane {number}") for number, plane in enumerate(planes, 1)]
    return placed(planes, axes, first_series)


def to_array(planes: list[Plane]) -> np.ndarray:
    """With the planes along the first axis, and any channels along the second."""
    frames = [each.pixels if each.channels == 1 else np.moveaxis(each.pixels, -1, 0) for each in planes]
    return frames[0][None] if len(frames) == 1 else np.stack(frames)


def _axis_type(header: Any, number: int) -> str:
    return str(header.get(f"CTYPE{number}", "")).strip().upper()


def _z_spacing(header: Any) -> float | None:
    """Only where the third axis is in the unit of the first."""
    units = [header.get(f"CUNIT{axis}") for axis in (1, 3)]
    width, depth = (header.get(f"CDELT{axis}", header.get(f"CD{axis}_{axis}")) for axis in (1, 3))
    comparable = units[0] == units[1] and (units[0] or _axis_type(header, 3) == "Z")
    if comparable and all(
        isinstance(step, int | float) and 0 < abs(step) < math.inf for step in (width, depth)
    ):
        return float(abs(depth / width))
    return None
