"""Tell camera RAW from ordinary TIFF, and an original from a DNG that huberden wrote. Needs no LibRaw."""

import os
import struct
from contextlib import suppress
from itertools import islice
from typing import BinaryIO

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import RAW, SIGNATURE_BYTES, TIFF, Format, identify
from huberden_cli.files.metadata.tag_directories import DirectoryReader

NEVER_REPLACED = "is a camera RAW original, which is never replaced"
# Our DNGs carry this in their ProcessingSoftware tag.
MARK = b"huberden"

PROCESSING_SOFTWARE, COMPRESSION, PHOTOMETRIC, SUB_IFDS, DNG_VERSION = 11, 259, 262, 330, 50706
CFA, LINEAR_RAW = 32803, 34892
# None, LZW, Deflate (twice), PackBits, LZMA and Zstandard: what programs other than cameras write.
_GENERAL_PURPOSE = (1, 5, 8, 32946, 32773, 34925, 50000)
# A camera has few directories, and a stack may have thousands.
_MOST_DIRECTORIES = 8


class _AllBut:
    def __init__(self, *codes: int) -> None:
        self._codes = codes

    def __contains__(self, code: object) -> bool:
        return code not in self._codes


def format_of(stream: BinaryIO, name: str) -> Format:
    """By content. Most cameras write TIFF files, which only their directories tell from ordinary ones."""
    format = identify(stream.read(SIGNATURE_BYTES), name)
    return RAW if format == TIFF and _holds_raw(stream) else format


def is_raw(path: str) -> bool:
    with suppress(OSError, ImageError):
        if os.path.isfile(path):  # opening a pipe would wait
            with open(path, "rb") as stream:
                return format_of(stream, os.path.realpath(path)) == RAW
    return False


def is_original(path: str) -> bool:
    """Whether it is camera RAW, damaged or not, that huberden did not write."""
    if not is_raw(path):
        return False
    with suppress(OSError, ImageError), open(path, "rb") as stream:
        reader = DirectoryReader(stream)
        tags = reader.tags(reader.first, _AllBut(PROCESSING_SOFTWARE))
        return not any(MARK in (tag.raw or b"") for tag in tags)
    return True


def _holds_raw(stream: BinaryIO) -> bool:
    with suppress(ImageError, struct.error):  # the TIFF reader names the damage
        reader = DirectoryReader(stream)
        return any(_is_raw_directory(reader, offset) for offset in islice(reader.chain(), _MOST_DIRECTORIES))
    return False


def _is_raw_directory(reader: DirectoryReader, offset: int, is_below: bool = False) -> bool:
    tags = reader.tags(offset, _AllBut(COMPRESSION, PHOTOMETRIC, SUB_IFDS))
    values = {tag.code: tag.numbers(reader.dialect.order) for tag in tags}
    if DNG_VERSION in values or values.get(PHOTOMETRIC) == (LINEAR_RAW,):
        return True
    if values.get(PHOTOMETRIC) == (CFA,):
        # Cameras hide their mosaic below a preview, or pack it in a way of their own.
        return is_below or (values.get(COMPRESSION) or (1,))[0] not in _GENERAL_PURPOSE
    below = () if is_below else values.get(SUB_IFDS, ())[:_MOST_DIRECTORIES]
    return any(
        isinstance(place, int) and place > 0 and _is_raw_directory(reader, place, True) for place in below
    )
