"""Read a DNG: its samples, and every tag that stays true once they are denoised."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.jpeg.segments import END, START
from huberden_cli.files.formats.raw import libraw
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.negative import Image, Negative
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata.exif import MAKER_NOTE
from huberden_cli.files.metadata.tag_directories import (
    EXIF_POINTER,
    IFD,
    LONG,
    DirectoryReader,
    Tag,
    pack,
)
from huberden_cli.files.picture import Header, truncated

# How the old samples or the old preview were stored.
_PACKING = frozenset(
    {t.SUBFILE_TYPE, t.WIDTH, t.HEIGHT, t.BITS, t.COMPRESSION, t.SAMPLES_A_PIXEL, t.PLANAR, t.SAMPLE_FORMAT}
    | {t.STRIP_OFFSETS, t.ROWS_A_STRIP, t.STRIP_LENGTHS, *range(t.TILE_WIDTH, t.TILE_LENGTHS + 1)}
    | {t.SUB_IFDS, t.ROW_INTERLEAVE, t.COLUMN_INTERLEAVE, *range(t.LUMA_WEIGHTS, t.YCBCR_RANGE + 1)}
    | {266, 280, 281, 317, 338, 50974}  # bit order, range, predictor, extra samples and sub-tiles
    | {347, 513, 514, 52553, 52554, 52555}  # the tables and settings of JPEG and JPEG XL
)
# The old preview's origin, and the old samples' checksums and identity. A wrong checksum reads as damage.
_OUTDATED = frozenset({*range(50966, 50973), 50781, 51111, 51112, 51114})
_CONTENT_CREDENTIALS = 52545
_REDUCED, _ENHANCED = 1, 16  # bits of the subfile type
_FLOAT = 3
# Of the opcodes that act on the stored values, those that do not mind their scale.
_REPAIR_MARKED, _SCALE_FREE = 4, (1, 2, 3, 5, 6, 9, 12, 13, 14)


def is_dng(stream: BinaryIO) -> bool:
    stream.seek(0)
    if stream.read(4) not in (b"II*\0", b"MM\0*"):
        return False
    with suppress(ImageError):
        reader = DirectoryReader(stream)
        return any(entry[0] == t.DNG_VERSION for _, entry in reader.entries(reader.first))
    return False


def read_header(stream: BinaryIO) -> Header:
    sensor = _sensor_among(_directories(DirectoryReader(stream)))[1]
    return Header.of(
        sensor.integer(t.HEIGHT) * sensor.integer(t.WIDTH), sensor.integer(t.SAMPLES_A_PIXEL, 1), 2
    )


def read(data: bytes) -> Negative:
    reader = DirectoryReader(io.BytesIO(data))
    directories = _directories(reader)
    place, stored = _sensor_among(directories)
    first = directories[reader.first]
    lost: list[str] = []
    kept = {at: _kept(directories[at], lost) for at in dict.fromkeys((reader.first, place))}
    negative = Negative(kept[reader.first], kept[place], _samples(data, place, stored), lost=lost)
    for at, directory in directories.items():
        kind = directory.integer(t.SUBFILE_TYPE)
        if at in kept or kind & _REDUCED:
            continue
        if kind in (0, _ENHANCED):
            lost.append("its enhanced copy of the picture" if kind else "its further frames")
        else:
            others = Directory(first.order, _movable(directory.without({t.SUB_IFDS}).all(), lost))
            negative.others.append(Image(others, list(_segments(data, directory))))
    negative.profiles = [_profile(data, at) for at in first.integers(t.EXTRA_PROFILES)]
    negative.maker_note_at = maker_note_offset(reader)
    _settle_levels(negative, stored.integer(t.BITS, 16))
    return negative


def maker_note_offset(reader: DirectoryReader) -> int | None:
    with suppress(ImageError, KeyError):
        offset = reader.first
        for code in (EXIF_POINTER, MAKER_NOTE):
            count, field = {entry[0]: entry[2:] for _, entry in reader.entries(offset)}[code]
            (offset,) = reader.dialect.offset.unpack(field)
        return offset if count > len(field) and 8 <= offset <= reader.size - count else None
    return None


def _directories(reader: DirectoryReader) -> dict[int, Directory]:
    found: dict[int, Directory] = {}
    waiting = list(reader.chain())
    while waiting:
        if (offset := waiting.pop(0)) not in found:
            found[offset] = Directory(reader.dialect.order, reader.tags(offset))
            waiting += filter(None, found[offset].integers(t.SUB_IFDS))
    return found


def _sensor_among(directories: dict[int, Directory]) -> tuple[int, Directory]:
    for offset, each in directories.items():
        if each.integer(t.SUBFILE_TYPE) == 0 and each.integer(t.PHOTOMETRIC) in (t.CFA, t.LINEAR_RAW):
            return offset, each
    raise ImageError("damaged camera RAW file (the DNG has no sensor data)")


def _kept(directory: Directory, lost: list[str]) -> Directory:
    if any(
        tag.raw is None and tag.code in range(t.DNG_VERSION, t.FIRST_OPCODES + 15) for tag in directory.all()
    ):
        raise truncated()  # its colours or levels would be wrong
    if _CONTENT_CREDENTIALS in directory:
        lost.append("content credentials")
    rest = directory.without(_PACKING | _OUTDATED | {_CONTENT_CREDENTIALS})
    return Directory(directory.order, _movable(rest.all(), lost))


def _movable(tags: tuple[Tag, ...], lost: list[str]) -> Iterator[Tag]:
    for tag in tags:
        if tag.raw is None or tag.kind == IFD:
            lost.append(f"tag {tag.code}")
        elif tag.raw or tag.children:
            yield replace(tag, children=tuple(_movable(tag.children, lost)))


def _segments(data: bytes, directory: Directory) -> Iterator[bytes]:
    is_tiled = t.TILE_OFFSETS in directory
    codes = (t.TILE_OFFSETS, t.TILE_LENGTHS) if is_tiled else (t.STRIP_OFFSETS, t.STRIP_LENGTHS)
    offsets, lengths = map(directory.integers, codes)
    if sum(lengths) > len(data) or any(
        at + length > len(data) for at, length in zip(offsets, lengths, strict=False)
    ):
        raise truncated()
    return (data[at : at + length] for at, length in zip(offsets, lengths, strict=True))


def _samples(data: bytes, place: int, stored: Directory) -> np.ndarray:
    """The sensor's values after the linearisation table, and before any opcode."""
    shape = (stored.integer(t.HEIGHT), stored.integer(t.WIDTH), stored.integer(t.SAMPLES_A_PIXEL, 1))
    if stored.integer(t.SAMPLE_FORMAT, 1) == _FLOAT or stored.integer(t.BITS) > 16:
        raise ImageError(
            "a DNG of floating-point or 32-bit samples is not supported: denoise it before merging"
        )
    if shape[2] not in (1, 3):
        raise ImageError(f"a DNG with {shape[2]} colours is not supported")
    _check_complete(data, stored)
    if _suits_libraw(stored):
        samples = np.atleast_3d(libraw.call("samples", data))[..., : shape[2]]
    else:
        samples = _by_tifffile(data, place, stored)
    if samples.shape != shape:
        raise ImageError("damaged or unsupported camera RAW file (its samples are not of the stated size)")
    return np.ascontiguousarray(samples[..., 0] if shape[2] == 1 else samples, np.uint16)


def _check_complete(data: bytes, stored: Directory) -> None:
    """LibRaw leaves black what it cannot find. A failed copy often has zeros in place of its end."""
    segments = _segments(data, stored)
    if t.TILE_OFFSETS in stored:
        sides = ((t.HEIGHT, t.TILE_HEIGHT), (t.WIDTH, t.TILE_WIDTH))
        tiles = math.prod(math.ceil(stored.integer(whole) / stored.integer(part)) for whole, part in sides)
        if len(stored.integers(t.TILE_OFFSETS)) < tiles:
            raise ImageError("damaged camera RAW file (some of its tiles are missing)")
    if stored.integer(t.COMPRESSION) == t.JPEG:
        for segment in segments:
            if not segment.startswith(START) or (segment.endswith(bytes(64)) and END not in segment):
                raise ImageError("damaged camera RAW file (a part of its samples is overwritten)")


def _suits_libraw(stored: Directory) -> bool:
    """It has no JPEG XL, applies a lossy file's opcodes, and takes tiles of half the width for strips."""
    return (
        stored.integer(t.COMPRESSION, t.UNCOMPRESSED) in (t.UNCOMPRESSED, t.JPEG)
        and 2 * stored.integer(t.TILE_WIDTH) != stored.integer(t.WIDTH)
        and stored.integer(t.ROW_INTERLEAVE, 1) == stored.integer(t.COLUMN_INTERLEAVE, 1) == 1
        and (stored.integer(t.PLANAR, 1) == 1 or stored.integer(t.SAMPLES_A_PIXEL, 1) == 1)
    )


def _by_tifffile(data: bytes, place: int, stored: Directory) -> np.ndarray:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        file.filehandle.seek(place)
        page = tifffile.TiffPage(file, 0)
        samples = page.asarray(maxworkers=1)
    samples = np.moveaxis(samples, 0, -1) if page.axes == "SYX" else np.atleast_3d(samples)
    for axis, code in enumerate((t.ROW_INTERLEAVE, t.COLUMN_INTERLEAVE)):
        if (fields := stored.integer(code, 1)) > 1:
            true_places = np.argsort(np.arange(samples.shape[axis]) % fields, kind="stable")
            samples = samples.take(np.argsort(true_places), axis)
    table = stored.values(t.LINEARISATION).astype(np.uint16)
    return table.take(samples, mode="clip") if table.size else samples


def _profile(data: bytes, offset: int) -> bytes:
    """A further camera profile is a small TIFF of its own, whose length is not recorded."""
    reader = DirectoryReader(io.BytesIO(data[offset:]))
    start = data[offset : offset + 4] + reader.dialect.offset.pack(8)
    return start + pack(reader.tags(reader.first), len(start), reader.dialect)


def _settle_levels(negative: Negative, bits: int) -> None:
    sensor = negative.sensor
    table = sensor.integers(t.LINEARISATION)
    sensor.tags.pop(t.LINEARISATION, None)
    if t.WHITE not in sensor:
        channels = np.atleast_3d(negative.samples).shape[2]
        sensor.put(t.WHITE, LONG, [max(table, default=2**bits - 1)] * channels)
    keeps_scale = False
    for opcode, parameters in _opcodes(sensor.raw(t.FIRST_OPCODES)):
        if opcode == _REPAIR_MARKED:
            negative.bad_value = int.from_bytes(parameters[:4])
            keeps_scale |= negative.bad_value != 0 or any(table[:1])
        else:
            keeps_scale |= opcode not in _SCALE_FREE
    if keeps_scale and table:
        raise ImageError("a DNG whose opcodes act on its values before their linearisation is not supported")
    if not keeps_scale:
        negative.widen()


def _opcodes(block: bytes) -> Iterator[tuple[int, bytes]]:
    offset = 4
    while offset + 16 <= len(block):
        opcode, length = struct.unpack_from(">I8xI", block, offset)
        yield opcode, block[offset + 16 : offset + 16 + length]
        offset += 16 + length
