"""TIFF, page by page. Every page keeps its own tags, so ImageJ, OME and GeoTIFF files keep their meaning."""

import io
import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import TIFF
from huberden_cli.files.formats.tiff import pages as tiff_pages
from huberden_cli.files.formats.tiff import stacks as tiff_stacks
from huberden_cli.files.formats.tiff import tags as tiff_tags
from huberden_cli.files.formats.tiff import writing as tiff_writing
from huberden_cli.files.formats.tiff.pages import Page
from huberden_cli.files.formats.tiff.series import arranged
from huberden_cli.files.formats.tiff.tags import DESCRIPTION
from huberden_cli.files.formats.tiff.updating import brought_up_to_date
from huberden_cli.files.metadata import tag_directories
from huberden_cli.files.metadata.tag_directories import Dialect, Tag
from huberden_cli.files.picture import EncodeOptions, Header, Picture, Plane, truncated


@dataclass(frozen=True)
class TiffStructure:
    pages: list[Page]
    dialect: Dialect


@dataclass(frozen=True)
class Directory:
    source: tifffile.TiffPage
    tags: tuple[Tag, ...]
    frames: int
    sub_pages: int


def read_header(stream: BinaryIO) -> Header:
    sizes = []
    for directory in _directories(stream):
        page = directory.source
        pixels = directory.frames * page.imagedepth * page.imagelength * page.imagewidth
        channels = max(page.samplesperpixel, 3 if page.photometric == PHOTOMETRIC.PALETTE else 1)
        sizes.append(Header.of(pixels, channels, np.dtype(page.dtype).itemsize))
    return Header.total(sizes)


def read(stream: BinaryIO, decode: Callable[[Directory, bytes], np.ndarray] | None = None) -> Picture:
    """`decode` stands in for the decoding of pixels. It also gets the first page's description."""
    dialect = tag_directories.DirectoryReader(stream).dialect
    warnings: list[str] = []
    pages: list[Page] = []
    planes: list[Plane] = []
    style = b""
    for directory in _directories(stream):
        style = style if pages else tiff_tags.raw(directory.tags, DESCRIPTION)
        tags = tuple(_rewritten(tag, warnings) for tag in tiff_tags.copyable(directory.tags, warnings))
        for stored in decode(directory, style) if decode else _decode(directory):
            page, own = tiff_pages.unpack(directory.source, stored, tags, style, warnings)
            pages.append(replace(page, sub_pages=directory.sub_pages))
            planes += own
            tags = tuple(tag for tag in tags if tag.code in (*tiff_tags.RESOLUTION, tiff_tags.COLOR_MAP))
    if not planes:
        raise ImageError("the picture has no pixels")

    tags_of_planes = [page.tags for page in pages for _ in range(page.plane_count)]
    planes, axes = arranged(planes, tags_of_planes, dialect.order)
    metadata = tiff_tags.to_metadata([page.tags for page in pages], dialect.order)
    if any(page.mask is not None for page in pages):
        metadata = replace(metadata, native_only=(*metadata.native_only, "transparency mask"))
    original = None
    if any(plane.bilevel for plane in planes):
        metadata = replace(metadata, native_only=(*metadata.native_only, "1-bit storage"))
    if all(plane.bilevel for plane in planes):  # there is no encoder for fax compression
        stream.seek(0)
        original = stream.read()
    return Picture(
        TIFF,
        planes,
        metadata,
        list(dict.fromkeys(warnings)),
        TiffStructure(pages, dialect),
        stack_shape=tuple(length for _, length in axes),
        original=original,
    )


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    structure: TiffStructure = picture.native or _new_structure(picture, options.warnings)
    pages = brought_up_to_date(structure.pages, picture, options) if picture.native else structure.pages
    stream = io.BytesIO()
    tiff_writing.write(stream, pages, picture.planes, structure.dialect, options)
    return stream.getvalue()


def opened(stream: BinaryIO) -> tifffile.TiffFile:
    """Without the makers' special cases, which would load pages ahead of the size check."""
    return tifffile.TiffFile(stream, is_lsm=False, is_ndpi=False, is_scanimage=False)


def _new_structure(picture: Picture, warnings: list[str]) -> TiffStructure:
    tags, order = tiff_tags.from_metadata(picture.metadata, warnings)
    first = tags
    if picture.stack_shape:
        text = json.dumps({"shape": picture.stack_shape + picture.planes[0].samples().shape}).encode()
        first = (
            *tiff_tags.without(tags, DESCRIPTION),
            Tag(DESCRIPTION, tag_directories.ASCII, len(text), text),
        )
    pages = [
        Page(tiff_pages.describe(plane), tags if index else first)
        for index, plane in enumerate(picture.planes)
    ]
    return TiffStructure(pages, Dialect(order))


def _directories(stream: BinaryIO) -> Iterator[Directory]:
    """Every page, each followed by its sub-pages. tifffile alone would stop quietly at a broken link."""
    reader = tag_directories.DirectoryReader(stream)
    offsets = list(reader.chain())
    stream.seek(0)
    with opened(stream) as file:
        for index, offset in enumerate(offsets):
            tags = reader.tags(offset, tiff_tags.STRUCTURE)
            starts = tiff_tags.numbers(tags, tiff_tags.SUB_IFDS, reader.dialect.order)
            below = list(dict.fromkeys(place for start in starts for place in reader.chain(start)))
            page = _checked_page(file, offset, index, tags)
            frames = 1 if below else _frames(page, tags, reader.size, only_page=len(offsets) == 1)
            yield Directory(page, tags, frames, len(below))
            for place in below:
                tags = reader.tags(place, tiff_tags.STRUCTURE)
                yield Directory(_checked_page(file, place, index, tags), tags, 1, 0)


def _checked_page(
    file: tifffile.TiffFile, offset: int, index: int, tags: tuple[Tag, ...]
) -> tifffile.TiffPage:
    file.filehandle.seek(offset)
    page = tifffile.TiffPage(file, index)
    if any(tag.code in tiff_tags.STRUCTURE and tag.code not in page.tags for tag in tags):
        raise ImageError("the file is truncated or damaged: a tag that describes the pixels is unreadable")
    if page.dtype is None or page.dtype.kind not in "buif":
        raise ImageError("unsupported TIFF samples: only integers and real numbers can be denoised")
    if not page.size:
        raise ImageError("a page of the file has no pixels")
    return page


def _frames(page: tifffile.TiffPage, tags: tuple[Tag, ...], file_size: int, *, only_page: bool) -> int:
    frames = tiff_stacks.frames_claimed(tiff_tags.raw(tags, DESCRIPTION), page.size, only_page=only_page)
    if only_page and (planes := tiff_tags.find(tags, tiff_tags.STK_PLANES)) and planes.count > 1:
        if not page.is_final:
            raise ImageError("compressed MetaMorph stacks are not supported: save it as an OME-TIFF first")
        frames = planes.count
    if frames == 1 or not page.is_final:
        return 1
    room = (file_size - page.dataoffsets[0]) // page.nbytes
    if 1 < room < frames:
        raise truncated()
    return frames if room >= frames else 1  # one slice, saved with the description of its stack


def _decode(directory: Directory) -> np.ndarray:
    page = directory.source
    file = page.parent.filehandle
    if directory.frames > 1:
        file.seek(page.dataoffsets[0])
        dtype = np.dtype(page.dtype).newbyteorder(page.parent.byteorder)
        return file.read_array(dtype, directory.frames * page.size).reshape(-1, *page.shaped)
    check_complete(page)
    return page.asarray(squeeze=False).reshape(1, *page.shaped)


def check_complete(page: tifffile.TiffPage) -> None:
    """tifffile would fill missing strips with zeros."""
    ends = [start + length for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)]
    if page.is_contiguous and page.bitspersample == 8 * np.dtype(page.dtype).itemsize:
        ends = [page.dataoffsets[0] + page.nbytes]
    elif len(ends) < math.prod(page.chunked) or not any(page.databytecounts):
        raise truncated()
    if max(ends) > page.parent.filehandle.size:
        raise truncated()


def _rewritten(tag: Tag, warnings: list[str]) -> Tag:
    if tag.code != DESCRIPTION or tag.kind != tag_directories.ASCII:
        return tag
    text = tiff_stacks.for_rewriting(tag.raw or b"", warnings)
    return replace(tag, count=len(text), raw=text)
