"""Find the EXIF, GPS, XMP and maker note in a camera's own container, and arrange them as a DNG does."""

import io
import struct
from contextlib import suppress
from typing import Any, NamedTuple

from huberden_cli.errors import ImageError
from huberden_cli.files.formats import boxes
from huberden_cli.files.formats.jpeg.segments import extract_metadata, header_segments
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.from_dng import maker_note_offset
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata.exif import MAKER_NOTE
from huberden_cli.files.metadata.tag_directories import (
    BYTE,
    EXIF_POINTER,
    GPS_POINTER,
    IFD,
    INTEROPERABILITY_POINTER,
    RATIONAL,
    SHORT,
    UNDEFINED,
    DirectoryReader,
)

_DESCRIPTION, _COPYRIGHT, _RATING = 270, 33432, 18246
_RESOLUTION, _CAPTIONS = (282, 283, 296), range(40091, 40096)
ABOUT_THE_PHOTO = frozenset(
    {t.MAKE, t.MODEL, t.SOFTWARE, t.DATE, t.ARTIST, EXIF_POINTER, GPS_POINTER}
    | {_DESCRIPTION, *_RESOLUTION, _COPYRIGHT, _RATING, *_CAPTIONS}
)
# The size, coding and filter pattern of some picture other than the one that is written.
ABOUT_OTHER_PIXELS = frozenset({37121, 37122, 40960, 40962, 40963, 41730, INTEROPERABILITY_POINTER})
_EXPOSURE_TIME, _F_NUMBER, _ISO, _FOCAL_LENGTH = 33434, 33437, 34855, 37386
_EXIF_VERSION, _DATE_TAKEN, _LENS_MAKE, _LENS_MODEL = 36864, 36867, 42035, 42036
# Older cameras keep these in the first directory, as TIFF/EP has it.
_EXPOSURE = frozenset({_EXPOSURE_TIME, _F_NUMBER, 34850, _ISO, _DATE_TAKEN, *range(37377, 37387)})
_CANON_METADATA = bytes.fromhex("85c0b687820f11e08111f4ce462b6a48")
_XMP_BOX = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
# Phase One keeps the samples themselves in it.
_LONGEST_MAKER_NOTE = 1 << 23
_FIRST_CAMERA_YEAR = 1980


class _Found(NamedTuple):
    first: Directory
    maker_note_at: int | None


def photo_tags(data: bytes, shot: dict[str, Any], lost: list[str]) -> Directory:
    """The first directory's tags about the photo. What the container lacks comes from LibRaw's `shot`."""
    source, maker_note_at = _find(data, shot["preview"])
    first = source.only(ABOUT_THE_PHOTO | {t.XMP, t.IPTC})
    exif = Directory(first.order, (*source.only(_EXPOSURE).all(), *source.below(EXIF_POINTER).all()))
    note = exif.raw(MAKER_NOTE)
    if maker_note_at is None or len(note) > _LONGEST_MAKER_NOTE:
        lost += ["the maker note"] * (MAKER_NOTE in exif)
    else:
        # Converters expect it here, with its old byte order and place, from which its offsets count.
        order = b"II" if first.order == "<" else b"MM"
        start = struct.pack(">6s4sI2sI", b"Adobe", b"MakN", len(note) + 6, order, maker_note_at)
        first.put(t.PRIVATE_DATA, BYTE, start + note + bytes(len(note) % 2))
    exif = _readable(exif.without(ABOUT_OTHER_PIXELS | {MAKER_NOTE}))
    _complete(exif, shot)
    first.put_below(EXIF_POINTER, exif)
    first.put_below(GPS_POINTER, _readable(source.below(GPS_POINTER)))
    return _readable(first)


def _readable(directory: Directory) -> Directory:
    return Directory(
        directory.order, (tag for tag in directory.all() if (tag.raw or tag.children) and tag.kind != IFD)
    )


def _find(data: bytes, preview: bytes) -> _Found:
    """Fujifilm, Panasonic and Sigma keep their EXIF in the preview. To a bare one, LibRaw adds some."""
    with suppress(ImageError, KeyError, struct.error):
        if data[4:12] == b"ftypcrx ":
            return _in_cr3(data)
        if data.startswith(b"\0MRM"):
            return _in_tiff(data[data.index(b"\0TTW") + 8 :])
        if data[:4] in (b"II*\0", b"MM\0*", b"IIRO", b"IIRS", b"MMOR"):
            return _in_tiff(data)
    with suppress(ImageError):
        metadata = extract_metadata(list(header_segments(io.BytesIO(preview))))
        found = _in_tiff(metadata.exif or b"")
        if metadata.xmp:
            found.first.put(t.XMP, BYTE, metadata.xmp)
        if found.first.text(t.SOFTWARE).startswith("dcraw"):  # LibRaw's block, mostly placeholders
            return _Found(found.first.only({t.MAKE, t.MODEL}), None)
        return found
    with suppress(ImageError):
        if data.startswith(b"IIU\0"):
            return _in_tiff(data)
    return _Found(Directory("<"), None)


def _in_tiff(data: bytes) -> _Found:
    reader = DirectoryReader(io.BytesIO(data))
    return _Found(Directory(reader.dialect.order, reader.tags(reader.first)), maker_note_offset(reader))


def _in_cr3(data: bytes) -> _Found:
    """Each directory is a TIFF of its own, in a box."""
    top = {
        data[start : start + 16] if kind == b"uuid" else kind: slice(start, end)
        for kind, start, end in boxes.spans(data)
    }
    canon = {box.body[:16]: box.body[16:] for box in boxes.split(data[top[b"moov"]])}[_CANON_METADATA]
    parts = dict(boxes.split(canon))
    first, exif = (_in_tiff(parts[name]).first for name in (b"CMT1", b"CMT2"))
    maker_note_at = None
    if note := parts.get(b"CMT3"):
        maker_note_at = DirectoryReader(io.BytesIO(note)).first
        exif.put(MAKER_NOTE, UNDEFINED, note[maker_note_at:])
    first.put_below(EXIF_POINTER, exif)
    if b"CMT4" in parts:
        first.put_below(GPS_POINTER, _in_tiff(parts[b"CMT4"]).first)
    if _XMP_BOX in top:
        first.put(t.XMP, BYTE, data[top[_XMP_BOX]][16:])
    return _Found(first, maker_note_at)


def _complete(exif: Directory, shot: dict[str, Any]) -> None:
    """LibRaw also finds these in maker notes, and in containers that have no EXIF."""
    exposure, lens = shot["exposure"], shot["lens"]
    for code, name in (
        (_EXPOSURE_TIME, "shutter_speed"),
        (_F_NUMBER, "aperture"),
        (_FOCAL_LENGTH, "focal_length"),
    ):
        if not exif.values(code).any() and 0 < exposure.get(name, 0) < 10**6:
            exif.put(code, RATIONAL, exposure[name])
    if not exif.values(_ISO).any() and exposure.get("iso_speed", 0) >= 1:
        exif.put(_ISO, SHORT, min(exposure["iso_speed"], 65535))
    if _DATE_TAKEN not in exif and (date := exposure.get("timestamp")) and date.year >= _FIRST_CAMERA_YEAR:
        exif.put_text(_DATE_TAKEN, date.strftime("%Y:%m:%d %H:%M:%S"))
    for code, name in ((_LENS_MAKE, "make"), (_LENS_MODEL, "model")):
        if not exif.text(code) and lens[name].strip():
            exif.put_text(code, lens[name])
    if exif.tags and _EXIF_VERSION not in exif:
        exif.put(_EXIF_VERSION, UNDEFINED, b"0230")
