"""The compressed colour profile after a JPEG XL header. It is carried over as the bits that it is."""

from typing import NamedTuple

from huberden_cli.files.formats.jpeg_xl.bits import BitReader
from huberden_cli.files.formats.jpeg_xl.entropy import IntegerStream

_CONTEXTS, _ICC_HEADER = 41, 128
_LARGEST = 1 << 24


class PackedProfile(NamedTuple):
    length: int
    bits: int


def read(fields: BitReader) -> PackedProfile:
    """Nothing states its length, so its end is found by decoding it."""
    start, size = fields.position, fields.long_number()
    if size > _LARGEST:
        raise ValueError(f"a colour profile of {size:,} bytes")
    stream, last, before = IntegerStream(fields, _CONTEXTS), 0, 0
    for index in range(size):
        context = 1 + _AS_LAST[last] + 8 * _AS_BEFORE[before] if index > _ICC_HEADER else 0
        last, before = stream.read(context), last
    stream.finish()
    length, fields.position = fields.position - start, start
    return PackedProfile(length, fields.bits(length))


def _kinds(byte: int) -> tuple[int, int]:
    """What a byte adds to the context when it came last, and when it came before the last."""
    if bytes([byte]).isalpha():
        return 0, 0
    if byte in b"0123456789.,":
        return 1, 1
    if byte < 16:
        return 2 + min(byte, 2), 2
    return (5 + (byte == 255), 3) if byte > 240 else (7, 4)


_AS_LAST, _AS_BEFORE = zip(*map(_kinds, range(256)), strict=True)
