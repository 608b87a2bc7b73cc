"""Which TIFF tags are copied, and how they translate to the metadata that other formats share."""

import io
import struct
from dataclasses import replace

import tifffile

from huberden_cli.errors import ImageError
from huberden_cli.files.metadata import tag_directories
from huberden_cli.files.metadata.exif import MAKER_NOTE, ORIENTATION
from huberden_cli.files.metadata.tag_directories import (
    BYTE,
    EXIF_POINTER,
    GPS_POINTER,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Tag,
)
from huberden_cli.files.picture import Metadata, truncated

SUBFILE_TYPE, DESCRIPTION, SOFTWARE, COLOR_MAP, SUB_IFDS, XMP, ICC = 254, 270, 305, 320, 330, 700, 34675
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = RESOLUTION = 282, 283, 296
STK_PLANES, GDAL_NO_DATA = 33629, 42113
CFA_PATTERN, GDAL_METADATA = 33422, 42112
SAMPLE_RANGE = 280, 281, 340, 341
# How the pixels are stored. The writer makes these anew.
STRUCTURE = frozenset(
    {256, 257, 258, 259, 262, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 322, 323, 324, 325}
    | {338, 339, 347, 512, 513, 514, 515, 517, 518, 519, 520, 521, 530, 32997, 32998, 50674}
)
_FIRST_PRIVATE_TAG = 32768
# Tags that hold offsets into the old file, or another copy of the noisy pixels.
_LEFT_OUT = {
    37724: "Photoshop layers",
    52545: "content credentials",
    **dict.fromkeys((33628, STK_PLANES, 33630, 33631), "MetaMorph metadata"),
    **dict.fromkeys((33471, 33560), "Olympus metadata"),
    **dict.fromkeys((34361, 34362), "FluoView metadata"),
    34412: "Zeiss LSM metadata",
    37706: "TVIPS metadata",
    400: "global parameters",
    40965: "the interoperability directory",
}
# Make, model, date, artist, copyright, rating and Windows' captions: EXIF keeps them in its first directory.
_ABOUT_THE_PHOTO = frozenset(
    {271, 272, 306, 315, 33432, 18246, *range(40091, 40096), EXIF_POINTER, GPS_POINTER}
)
_SHARED = _ABOUT_THE_PHOTO | {SUBFILE_TYPE, SOFTWARE, ORIENTATION, XMP, ICC, *RESOLUTION, SUB_IFDS}
_LABELS = {
    DESCRIPTION: "description",
    COLOR_MAP: "lookup table",
    33723: "IPTC",
    34377: "Photoshop resources",
    **dict.fromkeys((50838, 50839), "ImageJ metadata"),
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737), "georeferencing"),
}
_UNITS_AN_INCH = {2: 1.0, 3: 2.54}
_DENOMINATOR = 1000


def find(tags: tuple[Tag, ...], code: int) -> Tag | None:
    return next((tag for tag in tags if tag.code == code), None)


def raw(tags: tuple[Tag, ...], code: int) -> bytes:
    return (tag.raw or b"") if (tag := find(tags, code)) else b""


def numbers(tags: tuple[Tag, ...], code: int, order: str) -> tuple[int, ...]:
    return tag.numbers(order) if (tag := find(tags, code)) else ()


def without(tags: tuple[Tag, ...], *codes: int) -> tuple[Tag, ...]:
    return tuple(tag for tag in tags if tag.code not in codes)


def with_text(tags: tuple[Tag, ...], code: int, text: bytes) -> tuple[Tag, ...]:
    """The tags with another value for one that they may have."""
    return tuple(replace(tag, count=len(text), raw=text) if tag.code == code else tag for tag in tags)


def copyable(tags: tuple[Tag, ...], warnings: list[str], *, of_page: bool = True) -> tuple[Tag, ...]:
    """The tags that stay true in another file."""
    kept = []
    for tag in tags:
        if of_page and tag.raw is None and tag.code < _FIRST_PRIVATE_TAG:
            raise truncated()
        if of_page and (tag.code in STRUCTURE or tag.code == SUB_IFDS):
            continue
        if tag.raw is None:
            warnings.append(f"the damaged tag {_name(tag.code)} is left out")
        elif tag.code == MAKER_NOTE:
            warnings.append("the EXIF maker note cannot be moved within a TIFF and is left out")
        elif (of_page and tag.code in _LEFT_OUT) or tag.kind in (tag_directories.IFD, tag_directories.IFD8):
            warnings.append(
                f"left out, as tied to the old file: {_LEFT_OUT.get(tag.code) or _name(tag.code)}"
            )
        elif children := copyable(tag.children, warnings, of_page=False):
            kept.append(replace(tag, children=children))
        elif tag.raw:
            kept.append(tag)
    return tuple(kept)


def resolution(tags: tuple[Tag, ...], order: str) -> tuple[list[tuple[int, ...]], int] | None:
    """Pixels a unit across and down, as fractions, and the unit's code."""
    fractions = [numbers(tags, code, order) for code in (X_RESOLUTION, Y_RESOLUTION)]
    fractions = [(*value, 1) if len(value) == 1 else value for value in fractions]
    if not all(len(value) == 2 and all(isinstance(n, int) and n > 0 for n in value) for value in fractions):
        return None
    unit = (*numbers(tags, RESOLUTION_UNIT, order), 2)[0]
    return fractions, unit if unit in range(1, 6) else 1


def to_metadata(pages: list[tuple[Tag, ...]], order: tag_directories.ByteOrder) -> Metadata:
    tags = pages[0]
    native_only = [
        _LABELS.get(tag.code, "other TIFF tags")
        for page in pages
        for tag in page
        if tag.code not in _SHARED and not _says_only_the_shape(tag)
    ]
    dpi = None
    if scale := resolution(tags, order):
        (across, down), unit = scale
        if factor := _UNITS_AN_INCH.get(unit):
            dpi = (factor * across[0] / across[1], factor * down[0] / down[1])
        elif across[0] != across[1] or down[0] != down[1]:
            native_only.append("pixel size")
    orientation = (*numbers(tags, ORIENTATION, order), 1)[0]
    in_exif = {*_ABOUT_THE_PHOTO, ORIENTATION, SOFTWARE, *(RESOLUTION if dpi else ())}
    photo = tuple(tag for tag in tags if tag.code in in_exif)
    return Metadata(
        icc=raw(tags, ICC) or None,
        exif=tag_directories.as_exif(photo, order)
        if any(tag.code in _ABOUT_THE_PHOTO for tag in photo)
        else None,
        xmp=raw(tags, XMP) or None,
        dpi=dpi,
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        native_only=tuple(dict.fromkeys(native_only)),
    )


def from_metadata(
    metadata: Metadata, warnings: list[str]
) -> tuple[tuple[Tag, ...], tag_directories.ByteOrder]:
    """Tags, and the byte order that they are in: that of the EXIF block, whose values are copied raw."""
    tags: tuple[Tag, ...] = ()
    order: tag_directories.ByteOrder = "<"
    if metadata.exif:
        try:
            reader = tag_directories.DirectoryReader(io.BytesIO(metadata.exif))
            wanted = _ABOUT_THE_PHOTO | {DESCRIPTION, SOFTWARE, *RESOLUTION}
            found = tuple(tag for tag in reader.tags(reader.first) if tag.code in wanted)
            tags, order = copyable(found, warnings, of_page=False), reader.dialect.order
        except ImageError:
            warnings.append("the damaged EXIF block is left out")
    added = []
    if metadata.orientation != 1:
        added.append(Tag(ORIENTATION, SHORT, 1, struct.pack(order + "H", metadata.orientation)))
    if metadata.dpi:
        tags = without(tags, *RESOLUTION)
        for code, value in zip(RESOLUTION, metadata.dpi, strict=False):
            numerator = min(round(value * _DENOMINATOR), 2**32 - 1)
            added.append(Tag(code, RATIONAL, 1, struct.pack(order + "2I", numerator, _DENOMINATOR)))
    for code, kind, block in ((XMP, BYTE, metadata.xmp), (ICC, UNDEFINED, metadata.icc)):
        if block:
            added.append(Tag(code, kind, len(block), block))
    return (*tags, *added), order


def _says_only_the_shape(tag: Tag) -> bool:
    text = tag.raw or b""
    return tag.code == DESCRIPTION and text.startswith(b'{"shape": ') and text.count(b":") == 1


def _name(code: int) -> str:
    return tifffile.TIFF.TAGS.get(code, str(code))
