"""Read a camera's own format through LibRaw, and describe what it found in DNG's tags."""

from typing import Any

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import light
from huberden_cli.files.formats.raw import libraw
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.camera_exif import photo_tags
from huberden_cli.files.formats.raw.negative import Negative
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata import cfa
from huberden_cli.files.metadata.tag_directories import BYTE, LONG, RATIONAL, SHORT, SIGNED_RATIONAL
from huberden_cli.files.picture import Header

# EXIF's number for each of LibRaw's flips.
_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)
# As in LibRaw's developing: a sensor may clip this far below its nominal white.
_LOWEST_CLIP = 0.75
# Noise spreads the brightest sites over many values, so this many on the highest one have clipped.
_CLIPPED_SITES = 16


def read_header(data: bytes) -> Header:
    height, width = libraw.call("size", data)
    return Header.of(height * width, 1, 2)


def read(data: bytes, warnings: list[str]) -> Negative:
    shot = libraw.call("shot", data)
    lost = ["the camera's private records (such as built-in lens corrections)"]
    lost += ["its further frames"] * shot["has_more_frames"]
    first, samples = photo_tags(data, shot, lost), shot["samples"]
    if samples.ndim == 3:
        samples = samples[..., 0] if shot["colours"] == 1 else samples[..., :3]
    negative = Negative(first, Directory(first.order), np.ascontiguousarray(samples), lost=lost)
    _describe_geometry(negative, shot["sizes"])
    _describe_sites(negative.sensor, shot, negative.samples.ndim)
    negative.sensor.put(t.WHITE, LONG, [_white(negative, shot)] * np.atleast_3d(samples).shape[2])
    first.put(t.DNG_VERSION, BYTE, (1, 4, 0, 0))
    first.put(t.BACKWARD_VERSION, BYTE, (1, 1, 0, 0))
    first.put_text(t.UNIQUE_MODEL, _camera_name(first.text(t.MAKE), first.text(t.MODEL)))
    if shot["colours"] > 1:
        _describe_colour(first, shot, warnings)
    negative.widen()
    return negative


def _describe_geometry(negative: Negative, sizes: dict[str, Any]) -> None:
    sensor = negative.sensor
    start, size = (
        np.array([sizes["left_margin"], sizes["top_margin"]]),
        np.array([sizes["width"], sizes["height"]]),
    )
    if (start + size > negative.samples.shape[1::-1]).any():  # LibRaw gives the size after turning by 45°
        raise ImageError("its sensor's sites are not in straight rows and columns, which is not supported")
    sensor.put(t.ACTIVE_AREA, LONG, [start[::-1], (start + size)[::-1]])
    origin = np.maximum([sizes["crop_left_margin"], sizes["crop_top_margin"]] - start, 0)
    extent = np.minimum([sizes["crop_width"], sizes["crop_height"]], size - origin)
    is_cropped = (extent > 0).all()
    sensor.put(t.CROP_ORIGIN, LONG, origin if is_cropped else (0, 0))
    sensor.put(t.CROP_SIZE, LONG, extent if is_cropped else size)
    aspect = sizes["pixel_aspect"]
    sensor.put(t.SCALE, RATIONAL, (max(aspect, 1), max(1 / aspect, 1)))
    negative.first.put(t.ORIENTATION, SHORT, _ORIENTATIONS[sizes["flip"] & 7])


def _describe_sites(sensor: Directory, shot: dict[str, Any], dimensions: int) -> None:
    is_mosaic = dimensions == 2 and shot["colours"] > 1
    sensor.put(t.PHOTOMETRIC, SHORT, t.CFA if is_mosaic else t.LINEAR_RAW)
    if not is_mosaic:
        sensor.put(t.BLACK, LONG, shot["black"][: 1 if dimensions == 2 else 3])
        return
    sites = shot["pattern"]
    colours = [
        cfa.LETTERS.index(each) if each in cfa.LETTERS else len(cfa.LETTERS) for each in shot["filters"]
    ]
    pattern = cfa.checked(np.take(colours, sites))
    black = np.take(shot["black"], sites)  # RawTherapee passes over a single level for X-Trans
    sensor.put(t.PATTERN_SIZE, SHORT, pattern.shape)
    sensor.put(t.PATTERN, BYTE, pattern)
    sensor.put(t.PLANE_COLOURS, BYTE, (0, 1, 2))
    sensor.put(t.LAYOUT, SHORT, 1)
    sensor.put(t.BLACK_SIZE, SHORT, black.shape)
    sensor.put(t.BLACK, LONG, black)


def _white(negative: Negative, shot: dict[str, Any]) -> int:
    """The level at which the sensor clips. Stated any higher, it would turn clipped highlights pink."""
    white, seen = shot["white"], negative.samples[negative.active]
    top, limit = int(seen.max()), min(shot["linear_limits"] or [white])
    if _LOWEST_CLIP * white < top < white and np.count_nonzero(seen == top) >= _CLIPPED_SITES:
        return top
    # Some sensors clip at a level that varies by site. A limit under half of white is for another bit depth.
    return limit if white / 2 < limit <= top < white else white


def _describe_colour(first: Directory, shot: dict[str, Any], warnings: list[str]) -> None:
    matrix = shot["from_xyz"]
    if not matrix.any():
        to_srgb = shot.get("to_srgb", np.eye(3))
        if np.allclose(to_srgb, np.eye(3), atol=0.01):
            warnings.append("LibRaw has no colour matrix for this camera, so its colours are taken as sRGB")
        matrix = np.linalg.inv(light.srgb_to_xyz() @ to_srgb * shot["daylight"])
    first.put(t.MATRIX_1, SIGNED_RATIONAL, np.round(matrix.astype(float), 4))
    first.put(t.ILLUMINANT_1, SHORT, t.D65)
    if min(gains := shot["gains"]) > 0:
        first.put(t.NEUTRAL, RATIONAL, gains[1] / np.array(gains))


def _camera_name(make: str, model: str) -> str:
    """Converters choose profiles by a name such as Nikon D750, from NIKON CORPORATION and NIKON D750."""
    makers, words = make.lower().split(), model.split()
    brand = [words.pop(0)] if words and words[0].lower() in makers else makers[:1]
    return " ".join([*map(str.capitalize, brand), *words]) or "Unknown camera"
