"""Write TIFF pages through tifffile, each with its own tags."""

import io
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from huberden_cli.files.formats.tiff import tags as tiff_tags
from huberden_cli.files.formats.tiff.pages import Page, Storage, stored_samples
from huberden_cli.files.formats.tiff.segments import Coding, segments
from huberden_cli.files.metadata import tag_directories
from huberden_cli.files.metadata.tag_directories import EXIF_POINTER, GPS_POINTER, ByteOrder, Dialect, Tag
from huberden_cli.files.picture import EncodeOptions, Plane
from huberden_cli.files.stores.regions import Region

# Leaves room for LZW, which can grow noise by half.
LARGEST_CLASSIC_TIFF = 2_700_000_000
# tifffile refuses these tags, so it writes a stand-in that sorts to the same place.
_STAND_INS = {EXIF_POINTER: EXIF_POINTER - 1, GPS_POINTER: GPS_POINTER - 1}
DEFLATE_LEVEL = 3

# Gives some rows, columns and samples of a plane that does not hold its own pixels.
Windows = Callable[[Plane, Region], np.ndarray]


@dataclass
class _PageRun:
    """Pages written in one call, and so end to end: ImageJ reads a stack no other way."""

    page: Page
    planes: list[Plane]
    repeated: tuple[Tag, ...] | None = None  # the tags of each page after the first
    alone: bool = False

    def extend(self, page: Page, planes: list[Plane]) -> bool:
        fits = (
            not self.alone
            and page.storage == self.page.storage
            and (planes[0].pixels.shape, planes[0].pixels.dtype)
            == (self.planes[0].pixels.shape, self.planes[0].pixels.dtype)
            and (page.tags == self.repeated or (self.repeated is None and self._covers(page.tags)))
        )
        if fits:
            self.repeated = page.tags
            self.planes += planes
        return fits

    def _covers(self, tags: tuple[Tag, ...]) -> bool:
        return set(tags) <= set(self.page.tags) and tiff_tags.find(tags, tiff_tags.DESCRIPTION) in (
            None,
            tiff_tags.find(self.page.tags, tiff_tags.DESCRIPTION),
        )


def write(
    stream: BinaryIO,
    pages: list[Page],
    planes: list[Plane],
    dialect: Dialect,
    options: EncodeOptions,
    windows: Windows | None = None,
) -> None:
    size = sum(plane.pixels.nbytes + (0 if plane.alpha is None else plane.alpha.nbytes) for plane in planes)
    dialect = Dialect(dialect.order, dialect.big or size > LARGEST_CLASSIC_TIFF)
    below: list[Tag] = []
    with tifffile.TiffWriter(
        stream, byteorder=dialect.order, bigtiff=dialect.big, ome=False, shaped=False
    ) as writer:
        for run in _runs(pages, planes):
            arguments = _storage_arguments(run, options.quality) | _tag_arguments(run, dialect.order, below)
            arguments |= (
                _streamed(run, dialect.order, arguments, windows, options.threads) if windows else _data(run)
            )
            writer.write(**arguments, metadata=None, software=False, maxworkers=options.threads)
    if below:
        _append_directories(stream, below)


def _runs(pages: list[Page], planes: list[Plane]) -> list[_PageRun]:
    runs: list[_PageRun] = []
    remaining, sub_pages = iter(planes), 0
    for page in pages:
        own = list(islice(remaining, page.plane_count))
        alone = bool(sub_pages or page.sub_pages or not own or page.storage.photometric == PHOTOMETRIC.CFA)
        sub_pages = page.sub_pages or max(0, sub_pages - 1)
        if alone or not runs or not runs[-1].extend(page, own):
            runs.append(_PageRun(page, own, alone=alone))
    return runs


def _storage_arguments(run: _PageRun, quality: int | None) -> dict[str, Any]:
    storage = run.page.storage
    arguments: dict[str, Any] = {
        "photometric": storage.photometric,
        "compression": storage.compression,
        "predictor": storage.predictor,
        "tile": storage.tile,
        "volumetric": storage.depth > 1,
        "subifds": run.page.sub_pages or None,
    }
    if storage.compression in (tifffile.COMPRESSION.ADOBE_DEFLATE, tifffile.COMPRESSION.DEFLATE):
        arguments["compressionargs"] = {"level": DEFLATE_LEVEL}
    elif storage.compression == tifffile.COMPRESSION.JPEG:
        arguments["compressionargs"] = {"level": quality}
        if storage.photometric == PHOTOMETRIC.RGB:
            arguments["subsampling"] = storage.subsampling or (1, 1)
    return arguments


def _data(run: _PageRun) -> dict[str, Any]:
    storage = run.page.storage
    if run.page.mask is not None:
        return {"data": run.page.mask}
    frames = [stored_samples(plane, storage) for plane in run.planes]
    data = frames[0][None] if len(frames) == 1 else np.stack(frames)
    if storage.depth > 1 or len(storage.tile or ()) > 2:
        data = data.reshape(-1, storage.depth, *data.shape[1:])
    if storage.photometric == PHOTOMETRIC.CFA:  # tifffile takes one plane at a time
        data = data[0]
    if data.shape[-1] == 1:
        return {"data": data[..., 0]}
    return {"data": np.moveaxis(data, -1, 1) if storage.planar else data, **_sample_arguments(storage)}


def _streamed(
    run: _PageRun, order: ByteOrder, arguments: dict[str, Any], windows: Windows, threads: int
) -> dict[str, Any]:
    storage, first = run.page.storage, run.planes[0]
    size, samples = first.pixels.shape[:2], first.channels
    level = arguments.get("compressionargs", {}).get("level")
    dtype = first.pixels.dtype.newbyteorder(order)
    coding = Coding(
        (*size, samples), dtype, storage.compression, level, storage.predictor, storage.tile, storage.planar
    )
    data = (segment for plane in run.planes for segment in segments(partial(windows, plane), coding, threads))
    shape = size if samples == 1 else (samples, *size) if storage.planar else (*size, samples)
    layout = _sample_arguments(storage) if samples > 1 else {}
    return {"data": data, "shape": (len(run.planes), *shape), **coding.arguments, **layout}


def _sample_arguments(storage: Storage) -> dict[str, Any]:
    return {
        "planarconfig": "separate" if storage.planar else "contig",
        "extrasamples": storage.extras or None,
    }


def _tag_arguments(run: _PageRun, order: str, below: list[Tag]) -> dict[str, Any]:
    """Tags that point to a directory are added to `below`, and written as their index in it."""
    arguments: dict[str, Any] = {"extratags": []}
    if scale := tiff_tags.resolution(run.page.tags, order):
        arguments["resolution"], arguments["resolutionunit"] = scale
    for tag in tiff_tags.without(run.page.tags, *tiff_tags.RESOLUTION, *_STAND_INS.values()):
        once = tag not in (run.repeated or ())
        if tag.children:
            arguments["extratags"].append((_STAND_INS[tag.code], tag_directories.LONG, 1, len(below), once))
            below.append(tag)
        elif tag.code == tiff_tags.COLOR_MAP and run.page.storage.photometric == PHOTOMETRIC.PALETTE:
            arguments["colormap"] = np.reshape(tag.numbers(order), (3, -1))
        else:
            # tifffile miscounts rationals that are given as bytes.
            is_rational = tag.kind in (tag_directories.RATIONAL, tag_directories.SIGNED_RATIONAL)
            value = tag.numbers(order) if is_rational else tag.raw
            arguments["extratags"].append((tag.code, tag.kind, tag.count, value, once))
    return arguments


def _append_directories(stream: BinaryIO, pointers: list[Tag]) -> None:
    """Add the EXIF and GPS directories to the end of the file, and turn the stand-ins into pointers."""
    reader = tag_directories.DirectoryReader(stream)
    dialect = reader.dialect
    pages = list(reader.chain())
    for offset in list(pages):
        pages += tiff_tags.numbers(
            reader.tags(offset, tiff_tags.STRUCTURE), tiff_tags.SUB_IFDS, dialect.order
        )
    stand_ins = {
        position: pointers[Tag(code, kind, count, value[:4]).numbers(dialect.order)[0]]
        for offset in pages
        for position, (code, kind, count, value) in reader.entries(offset)
        if code in _STAND_INS.values()
    }
    for position, pointer in stand_ins.items():
        stream.write(bytes(stream.seek(0, io.SEEK_END) % 2))
        start = stream.tell()
        stream.write(tag_directories.pack(pointer.children, start, dialect))
        stream.seek(position)
        kind = tag_directories.IFD8 if dialect.big else tag_directories.LONG
        stream.write(dialect.entry.pack(pointer.code, kind, 1, dialect.offset.pack(start)))
