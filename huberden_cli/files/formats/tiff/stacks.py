"""What the descriptions of ImageJ, OME and tifffile say about a stack of pages."""

import html
import json
import math
import re
from contextlib import suppress
from functools import partial

import numpy as np

from huberden_cli.files.stacks import Axes

_OME_PIXELS = re.compile(rb"<(?:\w+:)?Pixels\b")
_MICRONS = {"pm": 1e-6, "Å": 1e-4, "nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6, "inch": 25400.0}
_MICRONS |= dict.fromkeys(("µm", "um", "micron", "microns", "\\u00B5m"), 1.0)
_SECONDS = {"µs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}
_OME_REFERENCE = re.compile(rb"<(?:\w+:)?UUID\b[^<>]*>([^<>]*)</(?:\w+:)?UUID>")


def is_imagej(description: bytes) -> bool:
    return description.startswith((b"ImageJ=", b"SCIFIO="))


def is_ome(description: bytes) -> bool:
    return description.rstrip(b"\0 \r\n").endswith(b"OME>")


def is_shaped(description: bytes) -> bool:
    return bool(_shaped(description))


def frames_claimed(description: bytes, page_samples: int, *, only_page: bool) -> int:
    """How many images lie end to end behind one directory, as in the largest stacks."""
    if is_imagej(description) and only_page:
        return max(1, _number(description, rb"\nimages="))
    shaped = _shaped(description)
    return max(1, math.prod(shaped["shape"]) // page_samples) if shaped.get("truncated") else 1


def for_rewriting(description: bytes, warnings: list[str]) -> bytes:
    """The description as it must read in a file with another name and a directory for every page."""
    if is_shaped(description):
        return description.replace(b'"truncated": true', b'"truncated": false')
    if is_ome(description) and (references := set(_OME_REFERENCE.findall(description))):
        own = re.search(rb'OME\s[^<>]*?\bUUID="([^"]*)"', description)
        if own and references == {own[1]}:
            # These name the noisy file, which a reader would open in place of this one.
            return _OME_REFERENCE.sub(b"", description)
        warnings.append(
            "this is one file of an OME set: its description names the others, so keep all their names"
        )
    return description


def series_descriptions(description: bytes) -> list[bytes]:
    """The part that describes each series. Only OME has more than one."""
    if not is_ome(description):
        return [description]
    return [b"<Pixels" + part + b"OME>" for part in _OME_PIXELS.split(description)[1:]]


def stack_axes(description: bytes, page_samples: int) -> Axes:
    """The axes along which the planes of one series run, if pages have that many samples."""
    axes: Axes = []
    if is_ome(description):
        if order := re.search(rb'DimensionOrder="XY([CZT]{3})"', description):
            sizes = {letter: _number(description, b'\\bSize%s="' % letter.encode()) for letter in "CZT"}
            sizes["C"] //= max(1, _number(description, rb'SamplesPerPixel="'))
            axes = [(letter, sizes[letter]) for letter in reversed(order[1].decode())]
    elif is_imagej(description):
        keys = {"T": rb"\nframes=", "Z": rb"\nslices=", "C": rb"\nchannels="}
        axes = [(letter, _number(description, key)) for letter, key in keys.items()]
    elif shaped := _shaped(description):
        letters = re.sub("[^A-Z]", "", str(shaped.get("axes", "")))
        for index, length in enumerate(shaped["shape"]):
            if math.prod(shaped["shape"][index:]) > page_samples:
                axes.append((letters[index : index + 1], length))
    return [(letter, length) for letter, length in axes if length > 1]


def z_spacing(description: bytes, pixels_a_unit: float | None) -> float | None:
    """A voxel's depth over its width. ImageJ keeps the width in the resolution tag."""
    value = partial(_value, description)
    with suppress(ValueError, ZeroDivisionError):
        if is_ome(description):
            depth, width = (float(value(f"PhysicalSize{axis}")) for axis in "ZX")
            units = value("PhysicalSizeZUnit"), value("PhysicalSizeXUnit")
        elif is_imagej(description):
            depth, width = float(value("spacing")), 1 / (pixels_a_unit or 1)
            units = value("zunit") or value("unit"), value("unit")
        else:
            return None
        ratio = abs(depth / width) * _MICRONS.get(units[0], 1) / _MICRONS.get(units[1], 1)
        return ratio if 0 < ratio < math.inf else None
    return None


def calibration(
    description: bytes, resolution: tuple[list[tuple[int, ...]], int] | None
) -> tuple[dict[str, float], tuple[str, ...]]:
    """One series' steps along its axes, in micrometres and seconds, and the names of its channels."""
    value = partial(_value, description)
    stated: dict[str, tuple[str | float, str]] = {}
    if resolution:
        unit = value("unit") if is_imagej(description) else {2: "inch", 3: "cm"}.get(resolution[1], "")
        stated = {axis: (per / count, unit) for axis, (count, per) in zip("XY", resolution[0], strict=True)}
    if is_imagej(description):
        stated["Z"] = value("spacing"), value("zunit") or value("unit")
        stated["T"] = value("finterval"), value("tunit") or "s"
    elif is_ome(description):
        stated = {
            axis: (value(f"PhysicalSize{axis}"), value(f"PhysicalSize{axis}Unit") or "µm") for axis in "XYZ"
        }
        stated["T"] = value("TimeIncrement"), value("TimeIncrementUnit") or "s"
    steps = {}
    for axis, (number, unit) in stated.items():
        with suppress(ValueError, KeyError):
            steps[axis] = abs(float(number)) * (_SECONDS if axis == "T" else _MICRONS)[unit]
    names = tuple(_value(tag, "Name") for tag in re.findall(rb"<(?:\w+:)?Channel\b[^<>]*>", description))
    return {axis: step for axis, step in steps.items() if 0 < step < math.inf}, names if any(names) else ()


def retyped(description: bytes, dtype: np.dtype) -> bytes:
    """The description of the same stack in another type."""
    if is_ome(description):
        name = b"float" if dtype.kind == "f" else dtype.name.encode()
        description = re.sub(rb'(Pixels\s[^<>]*?\b(?:Pixel)?Type=")\w+', rb"\g<1>" + name, description)
        return re.sub(rb'(\bSignificantBits=")\d+', rb"\g<1>%d" % (8 * dtype.itemsize), description)
    if is_imagej(description) and dtype.kind != "f":  # the display range is in the old units
        return re.sub(rb"\n(min|max)=[^\n\0]*", b"", description)
    return description


def plane_names(axes: Axes, planes: int) -> list[str]:
    """Such as `Z3 C1` or `page 4`, counted from one as viewers do."""
    if planes == 1:
        return [""]
    if not axes or not all(letter for letter, _ in axes):
        return [f"page {index + 1}" for index in range(planes)]
    return [
        " ".join(f"{letter}{index + 1}" for (letter, _), index in zip(axes, place, strict=True))
        for place in np.ndindex(*(length for _, length in axes))
    ]


def _value(description: bytes, key: str) -> str:
    match = re.search(rb'\b%s="?([^"\n\0]*)' % key.encode(), description)
    return html.unescape(match[1].decode("utf-8", "replace")) if match else ""


def _number(description: bytes, key: bytes) -> int:
    match = re.search(key + rb"(\d{1,15})", description)
    return int(match[1]) if match else 1


def _shaped(description: bytes) -> dict:
    if description.startswith(b"{"):
        with suppress(ValueError, KeyError, TypeError, RecursionError):
            fields = json.loads(description.rstrip(b"\0"))
            if len(fields["shape"]) <= 64 and all(isinstance(length, int) for length in fields["shape"]):
                return dict(fields)
    return {}
