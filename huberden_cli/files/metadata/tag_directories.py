"""The tag directories that TIFF files and EXIF blocks are made of, read and written as raw bytes."""

import io
import struct
from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

from huberden_cli.errors import ImageError
from huberden_cli.files.picture import truncated

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, IFD, LONG8, IFD8 = (
    1,
    2,
    3,
    4,
    5,
    7,
    10,
    13,
    16,
    18,
)
EXIF_POINTER, GPS_POINTER, INTEROPERABILITY_POINTER = 34665, 34853, 40965
# The struct format of one value of each type.
_FORMATS = dict(enumerate(("B", "B", "H", "I", "2I", "b", "B", "h", "i", "2i", "f", "d", "I"), 1))
_FORMATS |= {LONG8: "Q", 17: "q", IFD8: "Q"}


ByteOrder = Literal["<", ">"]


@dataclass(frozen=True)
class Tag:
    code: int
    kind: int
    count: int
    raw: bytes | None  # None if the value is unreadable, or was not asked for
    children: tuple["Tag", ...] = ()  # the directory that a pointer leads to

    def numbers(self, order: str) -> tuple[int, ...]:
        """Rationals come as numerator, denominator, and so on."""
        if not self.raw:
            return ()
        return tuple(
            number for value in struct.iter_unpack(order + _FORMATS[self.kind], self.raw) for number in value
        )


@dataclass(frozen=True)
class Dialect:
    order: ByteOrder = "<"
    big: bool = False

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))


class DirectoryReader:
    """Reads directories strictly: a chain that loops or leaves the file is an error, not a shorter file."""

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream
        self.size = stream.seek(0, io.SEEK_END)
        # Directories and values may overlap, so a small file could otherwise take for ever.
        self._allowance = 8 * self.size
        self._values: dict[tuple[int, int], bytes] = {}
        start = self._read(0, 8)
        self.dialect = Dialect("<" if start[:2] == b"II" else ">", b"+" in start[2:4])
        self.first = self._number(self.dialect.offset, 8 if self.dialect.big else 4)

    def chain(self, offset: int | None = None) -> Iterator[int]:
        """The offset of each directory, from `offset` or from the first."""
        offset, seen = self.first if offset is None else offset, set()
        while offset:
            if offset in seen:
                raise ImageError("damaged TIFF file (its pages form a loop)")
            seen.add(offset)
            end = self._entries_span(offset)[1]
            self._spend(end - offset)
            following = self._number(self.dialect.offset, end)
            yield offset
            offset = following

    def entries(self, offset: int) -> Iterator[tuple[int, tuple[int, int, int, bytes]]]:
        """The position of each entry, and its code, type, count and value field."""
        start, end = self._entries_span(offset)
        entry = self.dialect.entry
        return zip(
            range(start, end, entry.size), entry.iter_unpack(self._read(start, end - start)), strict=True
        )

    def tags(self, offset: int, unread: Container[int] = (), depth: int = 0) -> tuple[Tag, ...]:
        """A directory, with the EXIF and GPS directories below it."""
        tags = []
        for _, (code, kind, count, field) in self.entries(offset):
            raw = b"" if code in unread else self._value(kind, count, field)
            tag = Tag(code, kind, count, raw)
            if raw and code in (EXIF_POINTER, GPS_POINTER, INTEROPERABILITY_POINTER):
                tag = self._followed(tag, depth)
            tags.append(tag)
        return tuple(tags)

    def _followed(self, pointer: Tag, depth: int) -> Tag:
        if depth < 2 and pointer.kind in (LONG, IFD, LONG8, IFD8):
            try:
                children = self.tags(pointer.numbers(self.dialect.order)[0], depth=depth + 1)
                return Tag(pointer.code, LONG, 1, b"", children)
            except ImageError:
                pass
        return Tag(pointer.code, LONG, 1, None)

    def _value(self, kind: int, count: int, field: bytes) -> bytes | None:
        if kind not in _FORMATS:
            return None
        length = count * struct.calcsize("<" + _FORMATS[kind])
        if length <= len(field):
            return field[:length]
        (offset,) = self.dialect.offset.unpack(field)
        if offset + length > self.size:
            return None
        if (offset, length) not in self._values:  # pages often share one copy of a profile
            self._values[offset, length] = self._read(offset, length)
        return self._values[offset, length]

    def _entries_span(self, offset: int) -> tuple[int, int]:
        start = offset + self.dialect.count.size
        end = start + self._number(self.dialect.count, offset) * self.dialect.entry.size
        if end > self.size:
            raise truncated()
        return start, end

    def _number(self, layout: struct.Struct, offset: int) -> int:
        return int(layout.unpack(self._read(offset, layout.size))[0])

    def _read(self, offset: int, length: int) -> bytes:
        if offset + length > self.size:
            raise truncated()
        self._spend(length)
        self._stream.seek(offset)
        return self._stream.read(length)

    def _spend(self, length: int) -> None:
        self._allowance -= length
        if self._allowance < 0:
            raise ImageError("damaged TIFF file (its directories overlap)")


def pack(tags: tuple[Tag, ...], offset: int, dialect: Dialect) -> bytes:
    """A directory and all that it points to, to be placed at the even position `offset`."""
    kept = sorted((tag for tag in tags if tag.raw is not None), key=lambda tag: tag.code)
    table = bytearray(dialect.count.pack(len(kept)))
    values_start = offset + len(table) + len(kept) * dialect.entry.size + dialect.offset.size
    values = bytearray()
    for tag in kept:
        kind, raw, here = tag.kind, tag.raw or b"", values_start + len(values)
        if tag.children or len(raw) > dialect.offset.size:
            values += pack(tag.children, here, dialect) if tag.children else raw + bytes(len(raw) % 2)
            kind, raw = IFD8 if tag.children and dialect.big else kind, dialect.offset.pack(here)
        table += dialect.entry.pack(tag.code, kind, tag.count, raw)
    return bytes(table + dialect.offset.pack(0) + values)


def as_exif(tags: tuple[Tag, ...], order: ByteOrder) -> bytes:
    """An EXIF block whose first directory holds these tags."""
    start = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8)
    return start + pack(tags, len(start), Dialect(order))
