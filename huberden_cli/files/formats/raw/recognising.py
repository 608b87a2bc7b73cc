"""Tell camera RAW from ordinary TIFF, and an original from a DNG that huberden wrote. Needs no LibRaw."""

import os
from contextlib import suppress
from itertools import chain, islice
from typing import BinaryIO

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import RAW, SIGNATURE_BYTES, TIFF, Format, identify
from huberden_cli.files.formats.raw.tags import (
    CFA,
    COMPRESSION,
    DNG_VERSION,
    LINEAR_RAW,
    PHOTOMETRIC,
    PREVIEW_MAKER,
    SUB_IFDS,
    Directory,
)
from huberden_cli.files.metadata.tag_directories import DirectoryReader

NEVER_REPLACED = "is a camera RAW original, which is never replaced"
# Our DNGs name this as the maker of their preview. An editor that saves its own makes the file an original.
MARK = "huberden"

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
    with suppress(OSError, ImageError, ValueError, OverflowError), open(path, "rb") as stream:
        reader = DirectoryReader(stream)
        first = _directory(reader, reader.first, PREVIEW_MAKER, SUB_IFDS)
        below = (_directory(reader, place, PREVIEW_MAKER) for place in _places_below(first))
        return all(each.text(PREVIEW_MAKER) != MARK for each in chain([first], below))
    return True


def _holds_raw(stream: BinaryIO) -> bool:
    with suppress(ImageError, ValueError, OverflowError):  # the TIFF reader names the damage
        reader = DirectoryReader(stream)
        return any(_is_raw_directory(reader, offset) for offset in islice(reader.chain(), _MOST_DIRECTORIES))
    return False


def _is_raw_directory(reader: DirectoryReader, offset: int, is_below: bool = False) -> bool:
    tags = _directory(reader, offset, COMPRESSION, PHOTOMETRIC, SUB_IFDS)
    if DNG_VERSION in tags or tags.integer(PHOTOMETRIC) == LINEAR_RAW:
        return True
    if tags.integer(PHOTOMETRIC) == CFA:
        # Cameras hide their mosaic below a preview, or pack it in a way of their own.
        return is_below or tags.integer(COMPRESSION, 1) not in _GENERAL_PURPOSE
    return not is_below and any(_is_raw_directory(reader, place, True) for place in _places_below(tags))


def _directory(reader: DirectoryReader, offset: int, *wanted: int) -> Directory:
    return Directory(reader.dialect.order, reader.tags(offset, _AllBut(*wanted)))


def _places_below(tags: Directory) -> list[int]:
    return [place for place in tags.integers(SUB_IFDS)[:_MOST_DIRECTORIES] if place > 0]
