"""HEIF's list of items (ISO/IEC 23008-12): pictures and metadata, their properties, and their links.

The codec libraries read and write less of it than a photo holds.
"""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field

from huberden_cli.errors import ImageError
from huberden_cli.files.formats import boxes
from huberden_cli.files.formats.boxes import Box
from huberden_cli.files.metadata.trailer import NO_TRAILER, Trailer
from huberden_cli.files.picture import read_exactly, truncated

_FULL = bytes(4)  # version 0, no flags
# A reader that does not know one of these must not show the picture.
_ESSENTIAL = (b"av1C", b"irot", b"imir", b"clap")


@dataclass
class Item:
    kind: bytes
    data: bytes = b""
    content_type: bytes = b""
    properties: list[Box] = field(default_factory=list)
    links: dict[bytes, list[int]] = field(default_factory=dict)  # to other items, by kind of link

    def find(self, kind: bytes, *prefixes: bytes) -> bytes | None:
        """The body of a property."""
        bodies = (box.body for box in self.properties if box.kind == kind)
        return next((body for body in bodies if body.startswith(prefixes or b"")), None)


@dataclass
class ItemFile:
    brands: bytes
    primary: int
    items: dict[int, Item]

    def coded(self, picture: Item) -> list[Item]:
        """The items that hold a picture's pixels: its tiles, or else itself."""
        tiles = [self.items[number] for number in picture.links.get(b"dimg", ()) if number in self.items]
        return tiles or [picture]


def trailer_of(data: bytes) -> Trailer:
    """A motion photo's video and Samsung's data, which lie in boxes after the pictures."""
    offset = 0
    for kind, _, end in boxes.spans(data):
        if kind in (b"mpvd", b"sefd") or (kind == b"ftyp" and offset):
            return Trailer(data[offset:], offset)
        offset = end
    return NO_TRAILER


def parse(data: bytes) -> ItemFile:
    top: dict[bytes, bytes] = {}
    for kind, start, end in boxes.spans(data):
        if kind in (b"ftyp", b"meta") and kind not in top:
            if end > len(data):
                raise truncated()
            top[kind] = data[start:end]
    meta = dict(boxes.split(top.get(b"meta", b""), 4))
    if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= meta.keys():
        raise ImageError("the file is truncated or damaged: it has no list of pictures")
    items = dict(_described(meta[b"iinf"]))
    room = 2 * len(data)  # items may overlap, so a small file could otherwise fill the memory
    for number, in_meta, start, length in _extents(meta[b"iloc"]):
        source = meta.get(b"idat", b"") if in_meta else data
        room -= length or len(source)
        if start + length > len(source) or room < 0:
            raise truncated()
        items.get(number, Item(b"")).data += source[start : start + length if length else None]
    width = 4 if meta.get(b"iref", _FULL)[0] else 2
    for kind, body in boxes.split(meta.get(b"iref", b""), 4):
        fields = _Fields(body)
        item = items.get(fields.number(width), Item(b""))
        item.links.setdefault(kind, []).extend(fields.number(width) for _ in range(fields.number(2)))
    for number, box in _associations(meta[b"iprp"]):
        items.get(number, Item(b"")).properties.append(box)
    primary = int.from_bytes(meta[b"pitm"][4:])
    if primary not in items:
        raise ImageError("the file is damaged: its main picture is missing")
    return ItemFile(top[b"ftyp"], primary, items)


def packed(file: ItemFile) -> bytes:
    """A file of a few items, each in one piece."""
    properties = list(dict.fromkeys(box for item in file.items.values() for box in item.properties))
    entries = links = associations = b""
    for number, item in file.items.items():
        names = b"\0" + (item.content_type + b"\0" if item.kind == b"mime" else b"")
        entries += Box(b"infe", struct.pack(">B3xH2x4s", 2, number, item.kind) + names).packed()
        for kind, others in item.links.items():
            links += Box(kind, struct.pack(f">{2 + len(others)}H", number, len(others), *others)).packed()
        indices = [(box.kind in _ESSENTIAL) << 7 | properties.index(box) + 1 for box in item.properties]
        associations += struct.pack(">HB", number, len(indices)) + bytes(indices) if indices else b""
    count = struct.pack(">H", len(file.items))
    with_properties = sum(bool(item.properties) for item in file.items.values())

    def header(offset: int) -> bytes:
        places = b""
        for number, item in file.items.items():
            places += struct.pack(">H2xHII", number, 1, offset, len(item.data))
            offset += len(item.data)
        ipco = Box(b"ipco", b"".join(box.packed() for box in properties))
        ipma = Box(b"ipma", struct.pack(">4xI", with_properties) + associations)
        parts = [
            Box(b"hdlr", struct.pack("8x4s13x", b"pict")),
            Box(b"pitm", struct.pack(">4xH", file.primary)),
            Box(b"iloc", _FULL + b"\x44\0" + count + places),
            Box(b"iinf", _FULL + count + entries),
            *([Box(b"iref", _FULL + links)] if links else []),
            Box(b"iprp", ipco.packed() + ipma.packed()),
        ]
        meta = Box(b"meta", _FULL + b"".join(part.packed() for part in parts))
        return Box(b"ftyp", file.brands).packed() + meta.packed()

    content = Box(b"mdat", b"".join(item.data for item in file.items.values()))
    return header(len(header(0)) + 8) + content.packed()


class _Fields(io.BytesIO):
    def number(self, width: int) -> int:
        return int.from_bytes(read_exactly(self, width))


def _described(iinf: bytes) -> Iterator[tuple[int, Item]]:
    for _, body in boxes.split(iinf, 8 if iinf[0] else 6):
        fields = _Fields(body)
        number = fields.number(4 if fields.number(4) >> 24 == 3 else 2)
        kind = read_exactly(fields, 6)[2:]
        yield number, Item(kind, content_type=(*fields.read().split(b"\0"), b"")[1])


def _extents(iloc: bytes) -> Iterator[tuple[int, bool, int, int]]:
    """Each piece's item, whether it lies in the meta box, its start and its length."""
    fields = _Fields(iloc)
    version, widths = fields.number(4) >> 24, fields.number(2)
    offset_width, length_width, base_width, index_width = (widths >> shift & 15 for shift in (12, 8, 4, 0))
    id_width = 4 if version == 2 else 2
    for _ in range(fields.number(id_width)):
        number = fields.number(id_width)
        in_meta = bool(version) and fields.number(2) & 15 == 1
        fields.number(2)
        base = fields.number(base_width)
        for _ in range(fields.number(2)):
            fields.number(index_width if version else 0)
            yield number, in_meta, base + fields.number(offset_width), fields.number(length_width)


def _associations(iprp: bytes) -> Iterator[tuple[int, Box]]:
    properties = list(boxes.split(dict(boxes.split(iprp)).get(b"ipco", b"")))
    for fields in (_Fields(body) for kind, body in boxes.split(iprp) if kind == b"ipma"):
        flags = fields.number(4)
        width = 2 if flags & 1 else 1
        for _ in range(fields.number(4)):
            number = fields.number(4 if flags >> 24 else 2)
            for _ in range(fields.number(1)):
                if 0 < (index := fields.number(width) % 2 ** (8 * width - 1)) <= len(properties):
                    yield number, properties[index - 1]
