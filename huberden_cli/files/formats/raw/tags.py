"""The tags of DNG and EXIF that are read or written here, and a directory of them that can be edited."""

import struct
from collections.abc import Container, Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from huberden_cli.files.metadata.tag_directories import (
    ASCII,
    BYTE,
    LONG,
    RATIONAL,
    SHORT,
    SIGNED_RATIONAL,
    UNDEFINED,
    ByteOrder,
    Tag,
)

SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC = 254, 256, 257, 258, 259, 262
MAKE, MODEL, ORIENTATION, SOFTWARE, DATE, ARTIST, XMP, IPTC = 271, 272, 274, 305, 306, 315, 700, 33723
SAMPLES_A_PIXEL, PLANAR, SUB_IFDS, SAMPLE_FORMAT = 277, 284, 330, 339
STRIP_OFFSETS, ROWS_A_STRIP, STRIP_LENGTHS = 273, 278, 279
TILE_WIDTH, TILE_HEIGHT, TILE_OFFSETS, TILE_LENGTHS = 322, 323, 324, 325
LUMA_WEIGHTS, SUBSAMPLING, CHROMA_POSITION, YCBCR_RANGE = range(529, 533)
PATTERN_SIZE, PATTERN, PLANE_COLOURS, LAYOUT = 33421, 33422, 50710, 50711
DNG_VERSION, BACKWARD_VERSION, UNIQUE_MODEL, PRIVATE_DATA = 50706, 50707, 50708, 50740
LINEARISATION, BLACK_SIZE, BLACK, BLACK_BY_COLUMN, BLACK_BY_ROW, WHITE = range(50712, 50718)
SCALE, CROP_ORIGIN, CROP_SIZE, ACTIVE_AREA = 50718, 50719, 50720, 50829
MATRIX_1, MATRIX_2, ILLUMINANT_1, ILLUMINANT_2 = 50721, 50722, 50778, 50779
NEUTRAL, BASELINE_EXPOSURE = 50728, 50730
EXTRA_PROFILES, ROW_INTERLEAVE, COLUMN_INTERLEAVE, FIRST_OPCODES = 50933, 50975, 52547, 51008
PREVIEW_MAKER, PREVIEW_COLOUR_SPACE = 50966, 50970

# Values of PHOTOMETRIC, COMPRESSION and ILLUMINANT_1.
YCBCR, CFA, LINEAR_RAW = 6, 32803, 34892
UNCOMPRESSED, JPEG = 1, 7
D65 = 21

_LETTERS = {BYTE: "B", UNDEFINED: "B", SHORT: "H", LONG: "I", RATIONAL: "I", SIGNED_RATIONAL: "i"}


class Directory:
    """Tags by their codes. Those that are only copied keep their bytes."""

    def __init__(self, order: ByteOrder, tags: Iterable[Tag] = ()) -> None:
        self.order: ByteOrder = order
        self.tags = {tag.code: tag for tag in tags}

    def __contains__(self, code: int) -> bool:
        return code in self.tags

    def all(self) -> tuple[Tag, ...]:
        return tuple(self.tags.values())

    def only(self, codes: Container[int]) -> "Directory":
        return Directory(self.order, (tag for tag in self.all() if tag.code in codes))

    def without(self, codes: Container[int] = ()) -> "Directory":
        return Directory(self.order, (tag for tag in self.all() if tag.code not in codes))

    def raw(self, code: int) -> bytes:
        return (self.tags[code].raw or b"") if code in self else b""

    def text(self, code: int) -> str:
        return self.raw(code).partition(b"\0")[0].decode("utf-8", "replace").strip()

    def values(self, code: int, *default: float) -> np.ndarray:
        if not self.raw(code):
            return np.array(default, float)
        numbers = np.array(self.tags[code].numbers(self.order), float)
        if self.tags[code].kind not in (RATIONAL, SIGNED_RATIONAL):
            return numbers
        return numbers[::2] / np.where(numbers[1::2] == 0, np.inf, numbers[1::2])

    def integers(self, code: int, *default: int) -> list[int]:
        return [round(value) for value in self.values(code, *default)]

    def integer(self, code: int, default: int = 0) -> int:
        return self.integers(code, default)[0]

    def below(self, pointer: int) -> "Directory":
        return Directory(self.order, self.tags[pointer].children if pointer in self else ())

    def put(self, code: int, kind: int, values: Any) -> None:
        """`values` is bytes, or numbers in any shape."""
        if isinstance(values, bytes):
            self.tags[code] = Tag(code, kind, len(values), values)
            return
        flat = np.ravel(values).tolist()
        is_ratio = kind in (RATIONAL, SIGNED_RATIONAL)
        numbers = [part for value in flat for part in _ratio(value)] if is_ratio else list(map(round, flat))
        self.tags[code] = Tag(
            code, kind, len(flat), struct.pack(f"{self.order}{len(numbers)}{_LETTERS[kind]}", *numbers)
        )

    def put_text(self, code: int, text: str) -> None:
        self.put(code, ASCII, text.encode() + b"\0")

    def put_below(self, pointer: int, directory: "Directory") -> None:
        self.tags.pop(pointer, None)
        if directory.tags:
            self.tags[pointer] = Tag(pointer, LONG, 1, b"", directory.all())

    def point(self, code: int, offset: int) -> None:
        """Leave a tag's value at a place in the file that the caller fills."""
        self.tags[code] = replace(self.tags[code], raw=struct.pack(self.order + "I", offset))


def _ratio(value: float) -> tuple[int, int]:
    return Fraction(value).limit_denominator(min(10**6, int(2**31 / (abs(value) + 1)))).as_integer_ratio()
