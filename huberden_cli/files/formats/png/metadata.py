"""Translate between PNG chunks and the metadata that other formats share."""

import struct
import zlib
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from huberden_cli.files.formats.png.chunks import Chunk
from huberden_cli.files.metadata import exif, icc
from huberden_cli.files.metadata.colour_space import CUSTOM, SRGB, UNREADABLE, ColourSpace
from huberden_cli.files.picture import Metadata, dpi_from_metres

_XMP_KEYWORD = b"XML:com.adobe.xmp\0"
_LARGEST_INFLATED = 16 << 20
_LABELS = {
    **dict.fromkeys((b"tEXt", b"zTXt", b"iTXt"), "text"),
    **dict.fromkeys((b"mDCV", b"cLLI"), "HDR light levels"),
    b"pHYs": "pixel aspect ratio",
    b"bKGD": "background colour",
    b"tIME": "modification time",
}
# These live on in the pixels, or in the colour space.
_IMPLIED = (b"PLTE", b"tRNS", b"sBIT", b"sRGB", b"gAMA", b"cHRM", b"cICP")


def extract(chunks: list[Chunk]) -> Metadata:
    found: dict[str, Any] = {}
    native_only = []
    for kind, body in chunks:
        if kind == b"eXIf":
            found.setdefault("exif", body.removeprefix(exif.PREFIX))
        elif kind == b"iCCP" and "icc" not in found:
            found["icc"] = _inflate(body.partition(b"\0")[2][1:])
            native_only += [] if found["icc"] else ["an unreadable colour profile"]
        elif kind == b"iTXt" and body.startswith(_XMP_KEYWORD) and "xmp" not in found:
            rest = body.removeprefix(_XMP_KEYWORD)
            text = rest[2:].split(b"\0", 2)[-1]
            found["xmp"] = _inflate(text) if rest.startswith(b"\1") else text
            native_only += [] if found["xmp"] else ["unreadable XMP"]
        elif kind == b"pHYs" and len(body) == 9 and body[8] == 1:
            found["dpi"] = dpi_from_metres(*struct.unpack_from(">II", body))
        elif kind not in _IMPLIED and not (kind == b"pHYs" and body[:4] == body[4:8]):
            native_only.append(_LABELS.get(kind, f"the {kind.decode()} chunk"))
    bodies = dict(reversed(chunks))
    if len(tags := bodies.get(b"cICP", b"")) == 4:  # it overrules a profile
        space = ColourSpace.tagged(tags[0], tags[1]) if tags[3] else UNREADABLE
        found |= {"colour_space": space, "icc": None}
    elif not found.get("icc") and b"sRGB" not in bodies:
        found["colour_space"] = _calibrated(bodies.get(b"gAMA", b""), bodies.get(b"cHRM", b""))
    return Metadata(**found, orientation=exif.orientation(found.get("exif")), native_only=tuple(native_only))


def _calibrated(exponent: bytes, points: bytes) -> ColourSpace | None:
    """The space that gAMA and cHRM give. Writers state sRGB as a gamma of 2.2 with its primaries."""
    space = SRGB
    if (
        len(exponent) == 4
        and 1000 < (scaled := int.from_bytes(exponent)) < 10**6
        and abs(scaled - 45455) > 500
    ):
        space = replace(space, transfer=CUSTOM, gamma=100_000 / scaled)
    given = tuple(value / 100_000 for value in struct.unpack(">8I", points)) if len(points) == 32 else ()
    if (
        given
        and min(given) > 0
        and max(given) < 1
        and not np.allclose(given, SRGB.chromaticities, atol=0.002)
    ):
        space = replace(space, primaries=CUSTOM, custom_primaries=given)
    return None if space == SRGB else space


def as_chunks(metadata: Metadata, *, grey: bool) -> list[Chunk]:
    chunks, profile = [], metadata.icc
    if space := metadata.colour_space:
        chunks.append(Chunk(b"cICP", bytes([space.primaries, space.transfer, 0, 1])))
        if space.is_known and not space.is_hdr:  # for the many viewers that know no cICP
            profile = icc.profile_of(space, grey=grey)
    if profile:
        chunks.append(Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if metadata.dpi:
        chunks.append(Chunk(b"pHYs", struct.pack(">IIB", *metadata.pixels_a_metre, 1)))
    if metadata.exif:
        chunks.append(Chunk(b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append(Chunk(b"iTXt", _XMP_KEYWORD + b"\0\0\0\0" + metadata.xmp))
    return chunks


def _inflate(data: bytes) -> bytes | None:
    """None if the data is damaged or unreasonably large."""
    with suppress(zlib.error):
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(data, _LARGEST_INFLATED)
        if inflater.eof:
            return inflated
    return None
