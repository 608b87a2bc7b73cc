"""The boxes round a JPEG XL codestream (ISO/IEC 18181-2)."""

from dataclasses import dataclass

import imagecodecs

from huberden_cli.files.formats import boxes
from huberden_cli.files.formats.boxes import Box
from huberden_cli.files.formats.jpeg_xl.header import SIGNATURE
from huberden_cli.files.picture import Metadata

_START = Box(b"JXL ", b"\r\n\x87\n").packed() + Box(b"ftyp", b"jxl \0\0\0\0jxl ").packed()
_LARGEST_INFLATED = 16 << 20
_LEFT_OUT = {b"jhgm": "gain map", b"jumb": "content credentials"}


@dataclass(frozen=True)
class JxlContents:
    codestream: bytes
    boxes: dict[bytes, bytes]  # the first of each other kind

    def inflated(self, kind: bytes) -> bytes:
        if (packed := self.boxes.get(b"brob" + kind)) is None:
            return self.boxes.get(kind, b"")
        return bytes(imagecodecs.brotli_decode(packed, out=_LARGEST_INFLATED))

    @property
    def left_out(self) -> list[str]:
        return [name for kind, name in _LEFT_OUT.items() if {kind, b"brob" + kind} & self.boxes.keys()]


def split(data: bytes) -> JxlContents:
    if data.startswith(SIGNATURE):
        return JxlContents(data, {})
    parts, others = [], dict[bytes, bytes]()
    for kind, body in boxes.split(data):
        if kind in (b"jxlc", b"jxlp"):
            parts.append(body if kind == b"jxlc" else body[4:])
        elif kind == b"brob":  # another box, compressed
            others.setdefault(kind + body[:4], body[4:])
        else:
            others.setdefault(kind, body)
    return JxlContents(b"".join(parts), others)


def joined(codestream: bytes, metadata: Metadata, level: bytes | None) -> bytes:
    bodies = {b"jxll": level, b"Exif": metadata.exif and bytes(4) + metadata.exif, b"xml ": metadata.xmp}
    before = b"".join(Box(kind, body).packed() for kind, body in bodies.items() if body)
    return _START + before + Box(b"jxlc", codestream).packed() if before else codestream
