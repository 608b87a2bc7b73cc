"""FITS, through the optional astropy. Pictures are rewritten, and every other HDU is copied byte for byte."""

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from huberden_cli import __version__
from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import FITS
from huberden_cli.files.formats import library_of
from huberden_cli.files.formats.fits import images, roles
from huberden_cli.files.formats.fits.scaling import Scaling
from huberden_cli.files.metadata import cfa
from huberden_cli.files.picture import EncodeOptions, Header, Metadata, Picture, Plane, truncated
from huberden_cli.files.samples import finite_range

_BLOCK = 2880
_CHECKSUMS = ("CHECKSUM", "DATASUM")

# What astropy says of odd cards would reach the terminal raw. They are kept either way.
warnings.filterwarnings("ignore", module=r"astropy\.io\.fits")


@dataclass(frozen=True)
class PictureUnit:
    header: Any
    plane_count: int
    compression: dict[str, Any] | None = None


def read_header(stream: BinaryIO) -> Header:
    with _opened(stream) as hdus:
        sizes = []
        for header in (hdus[number].header for number in roles.pictures_among(hdus)):
            channels, count = 3 if images.is_rgb(header) else 1, math.prod(images.shape_of(header))
            sizes.append(Header.of(count // channels, channels, Scaling.of_header(header).dtype.itemsize))
    if not sizes:
        raise ImageError("the file is truncated, or holds no image of two or more axes")
    return Header.total(sizes)


def read(stream: BinaryIO) -> Picture:
    size = stream.seek(0, io.SEEK_END)
    units: list[PictureUnit | bytes] = []
    planes: list[Plane] = []
    with _opened(stream) as hdus:
        places = [hdu.fileinfo() for hdu in hdus]
        end = places[-1]["datLoc"] + places[-1]["datSpan"]
        stream.seek(end)
        if end - _BLOCK >= size or stream.read(8).rstrip(b"\0 ")[:1] == b"X":
            raise truncated()
        pictures = roles.pictures_among(hdus)
        several = len(pictures) > 1
        copied = [f"HDU {n} {hdus[n].name}".strip() for n in roles.images_among(hdus) if n not in pictures]
        for number, (hdu, place) in enumerate(zip(hdus, places, strict=True)):
            compression = _compression(hdu)
            if size < (end if compression else place["datLoc"] + hdu.size):
                raise truncated()
            if number not in pictures:
                stream.seek(place["hdrLoc"])
                units.append(_padded(stream.read(place["datLoc"] + place["datSpan"] - place["hdrLoc"])))
                continue
            header, scaling = hdu.header.copy(), Scaling.of_header(hdu.header)
            own = images.to_planes(scaling.values(hdu.data), header, planes[-1].series + 1 if planes else 0)
            label = f"HDU {number} " if several else ""
            planes += [
                replace(each, name=(label + each.name).strip(), no_data=scaling.no_data) for each in own
            ]
            units.append(PictureUnit(header, len(own), compression))
    shape = () if several or len(planes) == 1 else images.shape_of(header)[:-2]
    lost = ("FITS header cards",) + ("other HDUs",) * any(isinstance(unit, bytes) for unit in units[1:])
    return Picture(
        FITS, planes, Metadata(native_only=lost), native=units, stack_shape=shape, copied=tuple(copied)
    )


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    parts, remaining = [], iter(picture.planes)
    for unit in picture.native or _new_units(picture):
        if isinstance(unit, bytes):
            parts.append(unit)
            continue
        planes, header = list(islice(remaining, unit.plane_count)), unit.header.copy()
        values = images.to_array(planes).reshape(images.shape_of(header))
        scaling = Scaling.of_header(header)
        if picture.native is None or values.dtype != scaling.dtype:
            scaling = Scaling.for_values(values.dtype, planes[0].no_data)
            _state(header, scaling)
            if values.dtype.kind == "f" and planes[0].no_data is not None:
                values, options.exact = np.where(values == planes[0].no_data, np.nan, values), False
        for key, value in zip(("DATAMIN", "DATAMAX"), _range(values, scaling), strict=True):
            if key in header:
                header[key] = value
        header.add_history(f"Pixel values changed by huberden {__version__}")
        options.exact &= scaling.is_exact and values.dtype == scaling.dtype and unit.compression is None
        stored = scaling.to_store(values)
        parts.append(
            _compressed(header, stored, unit.compression) if unit.compression else _plain(header, stored)
        )
    return b"".join(parts)


@contextmanager
def _opened(stream: BinaryIO) -> Iterator[Any]:
    stream.seek(0)
    hdus = library_of(FITS).open(stream, memmap=False, do_not_scale_image_data=True, uint=False)
    try:
        yield hdus
    finally:
        hdus.close(closed=False)


def _compression(hdu: Any) -> dict[str, Any] | None:
    if not isinstance(hdu, library_of(FITS).CompImageHDU):
        return None
    return {"compression_type": hdu.compression_type, "tile_shape": hdu.tile_shape}


def _new_units(picture: Picture) -> list[PictureUnit]:
    """One cube if the planes are alike, and otherwise an HDU for each."""
    fits, planes = library_of(FITS), picture.planes
    alike = len({(plane.pixels.shape, plane.pixels.dtype) for plane in planes}) == 1
    units: list[PictureUnit] = []
    for group in [planes] if alike else [[plane] for plane in planes]:
        stack = (picture.stack_shape or (len(group),)) if len(group) > 1 else ()
        shape = stack + images.to_array(group[:1]).shape[1:]
        header = (fits.ImageHDU if units else fits.PrimaryHDU)(np.broadcast_to(np.uint8(0), shape)).header
        if stack == (3,) and len(shape) == 3:
            header["CTYPE3"] = "FRAME"  # or it would be taken for RGB
        header.update(cfa.cards_for(group[0].pattern))
        units.append(PictureUnit(header, len(group)))
    return units


def _state(header: Any, scaling: Scaling) -> None:
    header["BITPIX"] = scaling.bitpix
    for key, value in (
        ("BSCALE", 1 if scaling.zero else None),
        ("BZERO", scaling.zero or None),
        ("BLANK", scaling.blank),
    ):
        if value is None:
            header.remove(key, ignore_missing=True)
        else:
            header[key] = value


def _range(values: np.ndarray, scaling: Scaling) -> tuple[float, float]:
    known = values if scaling.no_data is None else values[values != scaling.no_data]
    return finite_range([known] if known.size else [])


def _plain(header: Any, stored: np.ndarray) -> bytes:
    fits = library_of(FITS)
    data = _padded(stored.astype(stored.dtype.newbyteorder(">")).tobytes())
    text = header.tostring().encode("ascii", "replace")
    if any(key in header for key in _CHECKSUMS):
        kind = fits.PrimaryHDU if "SIMPLE" in header else fits.ImageHDU
        hdu = kind.fromstring(text + data, do_not_scale_image_data=True)
        hdu.add_checksum(when="renewed")  # by default the time, and equal runs would differ
        text = hdu.header.tostring().encode("ascii", "replace")
    return text + data


def _compressed(header: Any, stored: np.ndarray, compression: dict[str, Any]) -> bytes:
    """Floats are not quantised again: astropy's step follows the noise, which has just been removed."""
    fits = library_of(FITS)
    if stored.dtype.kind == "f" or compression["compression_type"] == "PLIO_1":
        compression = compression | {"compression_type": "GZIP_2", "quantize_level": 0}
    hdu = fits.CompImageHDU(stored, header.copy(), do_not_scale_image_data=True, **compression)
    for key in ("BSCALE", "BZERO", "BLANK"):  # dropped as astropy takes the data
        if key in header:
            hdu.header[key] = header[key]
    stream = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), hdu]).writeto(stream, output_verify="ignore")
    stream.seek(0)
    with fits.open(stream, disable_image_compression=True) as hdus:
        table, start = hdus[1], hdus[1].fileinfo()["datLoc"]
        for key in ("ZHECKSUM", "ZDATASUM"):
            table.header.remove(key, ignore_missing=True)
        table.add_checksum(when="renewed")
        return bytes(table.header.tostring().encode("ascii", "replace") + stream.getvalue()[start:])


def _padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % _BLOCK)
