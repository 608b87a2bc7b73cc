"""The boxes of ISO base media files, which HEIC, AVIF and JPEG XL are made of."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from huberden_cli.files.picture import truncated


class Box(NamedTuple):
    kind: bytes
    body: bytes

    def packed(self) -> bytes:
        return struct.pack(">I4s", 8 + len(self.body), self.kind) + self.body


def spans(data: bytes, offset: int = 0) -> Iterator[tuple[bytes, int, int]]:
    """Each box's kind, and where its body starts and ends. The last may end beyond the data."""
    while offset + 8 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, offset)
        start = offset + (16 if length == 1 else 8)
        length = int.from_bytes(data[offset + 8 : start]) if length == 1 else length or len(data) - offset
        offset = max(offset + length, start)
        yield kind, start, offset


def split(data: bytes, offset: int = 0) -> Iterator[Box]:
    for kind, start, end in spans(data, offset):
        if end > len(data):
            raise truncated()
        yield Box(kind, data[start:end])


def exif_from(body: bytes) -> bytes | None:
    """These formats store EXIF behind the distance to its TIFF header."""
    return body[4 + int.from_bytes(body[:4]) :].removeprefix(b"Exif\0\0") or None
