"""Carry gain maps, depth maps, further pictures and video over to a main picture of another length.

They follow its end, and are copied whole. Only the Multi-Picture Format's index (CIPA DC-007) must change:
it holds the main picture's length, and each other picture's distance from the index.
"""

import io
import struct
from contextlib import suppress
from dataclasses import dataclass

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.jpeg.segments import (
    APP1,
    APP2,
    ISO_GAIN_MAP,
    MPF,
    START,
    XMP,
    Segment,
    joined,
)
from huberden_cli.files.metadata import xmp
from huberden_cli.files.metadata.tag_directories import DirectoryReader
from huberden_cli.files.metadata.trailer import NO_TRAILER, Trailer

_ENTRIES_TAG, _ENTRY_BYTES, _TYPE_BYTES = 0xB002, 16, 4


@dataclass(frozen=True)
class Attachments:
    trailer: Trailer
    starts: tuple[int, ...] = ()  # of each indexed picture after the first, in the trailer


def find(
    segments: list[Segment], header: bytes, trailer: Trailer, warnings: list[str]
) -> tuple[list[Segment], Attachments]:
    """The segments that are true of the trailer, and the attachments. `header` is the file up to its scan."""
    if not trailer.data.strip(b"\0\xff\r\n "):
        trailer = NO_TRAILER
    index = next((segment for segment in segments if segment.has(APP2, MPF)), None)
    if index is None:
        return segments, Attachments(trailer)
    origin = header.find(index.body) + len(MPF) - trailer.start
    with suppress(ImageError, struct.error):
        fields, places = _entries(index)
        found = [fields.unpack_from(index.body, place) for place in places[1:]]
        if all(_holds_picture(trailer.data, origin + offset, length) for length, offset in found):
            return segments, Attachments(trailer, tuple(origin + offset for _, offset in found))
    warnings.append("the file lists further pictures (MPF) that it does not hold: the list is left out")
    stale = (MPF,) if trailer.data else (MPF, ISO_GAIN_MAP)
    segments = [each for each in segments if not any(each.has(APP2, prefix) for prefix in stale)]
    if not trailer.data:
        segments = [
            Segment(APP1, xmp.without_attachments(each.body) or b"") if each.has(APP1, XMP) else each
            for each in segments
        ]
    return segments, Attachments(trailer)


def assembled(segments: list[Segment], scans: bytes, attachments: Attachments) -> bytes:
    """The whole file."""
    length = 0
    for _ in range(3):  # the digits of the length are part of it
        length = _length(segments) + len(scans)
        segments = [
            Segment(APP1, xmp.with_primary_length(each.body, length)) if each.has(APP1, XMP) else each
            for each in segments
        ]
    at = next((number for number, each in enumerate(segments) if each.has(APP2, MPF)), None)
    if at is not None:
        origin = _length([*segments[:at], Segment(APP2, MPF)])
        fields, places = _entries(segments[at])
        body = bytearray(segments[at].body)
        fields.pack_into(body, places[0], length, 0)
        for place, start in zip(places[1:], attachments.starts, strict=True):
            fields.pack_into(body, place, fields.unpack_from(body, place)[0], length + start - origin)
        segments[at] = Segment(APP2, bytes(body))
    return joined(segments, scans) + attachments.trailer.moved_to(length)


def _length(segments: list[Segment]) -> int:
    return len(joined(segments, b""))


def _holds_picture(trailer: bytes, start: int, length: int) -> bool:
    return 0 <= start <= len(trailer) - length and trailer.startswith(START, start)


def _entries(index: Segment) -> tuple[struct.Struct, range]:
    """The layout of an entry's length and offset, and where each such pair lies in the segment."""
    reader = DirectoryReader(io.BytesIO(index.body[len(MPF) :]))
    for _, (code, _, count, field) in reader.entries(reader.first):
        start = len(MPF) + reader.dialect.offset.unpack(field)[0]
        if code == _ENTRIES_TAG and _ENTRY_BYTES <= count <= len(index.body) - start:
            places = range(start + _TYPE_BYTES, start + count, _ENTRY_BYTES)
            return struct.Struct(reader.dialect.order + "II"), places
    raise ImageError("no entries")
