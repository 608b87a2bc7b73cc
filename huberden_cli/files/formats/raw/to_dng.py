"""Lay out a DNG: the directories, then the samples in tiles of lossless JPEG."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate, product

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.negative import Image, Negative
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata.exif import MAKER_NOTE
from huberden_cli.files.metadata.tag_directories import BYTE, EXIF_POINTER, LONG, SHORT, Dialect, pack

_LONGEST_TILE_SIDE = 512
_TILE_STEP = 16
_HEADER_BYTES = 8
# Readers take a file of version 1.0 to have a fault in its 16-bit JPEG.
_OLDEST_VERSION = bytes((1, 1, 0, 0))


def compressed(negative: Negative, preview: Image, threads: int) -> bytes:
    import imagecodecs

    samples = np.atleast_3d(negative.samples)
    height, width = map(_tile_side, samples.shape[:2])

    def coded(corner: tuple[int, int]) -> bytes:
        tile = samples[corner[0] : corner[0] + height, corner[1] : corner[1] + width]
        tile = np.pad(tile, ((0, height - tile.shape[0]), (0, width - tile.shape[1]), (0, 0)))
        if negative.sensor.integer(t.PHOTOMETRIC) == t.CFA:
            tile = tile.reshape(height, -1, 2)  # so that a Bayer site is predicted from one of its own colour
        return bytes(
            imagecodecs.jpeg8_encode(
                tile,
                lossless=True,
                predictor=1,
                bitspersample=16,
                colorspace="unknown",
                outcolorspace="unknown",
            )
        )

    with ThreadPoolExecutor(threads) as pool:
        tiles = list(
            pool.map(coded, product(range(0, len(samples), height), range(0, samples.shape[1], width)))
        )
    tags = _sensor_tags(negative, t.JPEG)
    tags.put(t.TILE_HEIGHT, LONG, height)
    tags.put(t.TILE_WIDTH, LONG, width)
    return _file(negative, Image(tags, tiles), preview)


def uncompressed(negative: Negative) -> bytes:
    """For a negative whose sensor's directory is its first."""
    tags = _sensor_tags(negative, t.UNCOMPRESSED)
    tags.put(t.ROWS_A_STRIP, LONG, len(negative.samples))
    return _laid_out(
        [Image(tags, [negative.samples.astype(tags.order + "u2", copy=False).tobytes()])], [], None
    )


def _tile_side(length: int) -> int:
    """For little padding. LibRaw misreads tiles that are half as wide as the picture, or wider than it."""
    count = max(3, -(-length // _LONGEST_TILE_SIDE))
    side = -(-length // (count * _TILE_STEP)) * _TILE_STEP
    return length if 2 * side == length else side


def _sensor_tags(negative: Negative, compression: int) -> Directory:
    tags = negative.sensor.without()
    height, width, channels = np.atleast_3d(negative.samples).shape
    for code, kind, values in (
        (t.SUBFILE_TYPE, LONG, 0),
        (t.WIDTH, LONG, width),
        (t.HEIGHT, LONG, height),
        (t.BITS, SHORT, [16] * channels),
        (t.COMPRESSION, SHORT, compression),
        (t.SAMPLES_A_PIXEL, SHORT, channels),
        (t.PLANAR, SHORT, 1),
    ):
        tags.put(code, kind, values)
    return tags


def _file(negative: Negative, sensor: Image, preview: Image) -> bytes:
    """The preview comes first, unless the source had its samples there."""
    if negative.first is negative.sensor:
        images = [sensor, preview]
    else:
        tags = Directory(negative.first.order, (*negative.first.all(), *preview.tags.all()))
        images = [replace(preview, tags=tags), sensor]
    first = images[0].tags
    first.put(t.DNG_VERSION, BYTE, max(first.raw(t.DNG_VERSION), _OLDEST_VERSION))
    return _laid_out(images + negative.others, negative.profiles, negative.maker_note_at)


def _laid_out(images: list[Image], profiles: list[bytes], maker_note_at: int | None) -> bytes:
    """The first image's directory, with the others' below it."""
    directories = [image.tags.without() for image in images]
    first, dialect = directories[0], Dialect(directories[0].order)
    pinned = {}
    if maker_note_at is not None and MAKER_NOTE in (exif := first.below(EXIF_POINTER)):
        pinned[maker_note_at] = exif.raw(MAKER_NOTE)
        exif.point(MAKER_NOTE, maker_note_at)
        first.put_below(EXIF_POINTER, exif)
    blocks = [*profiles, *(segment for image in images for segment in image.segments)]

    def packed(places: list[int]) -> list[bytes]:
        """The directories, if they and then the blocks are at these places."""
        counts = [len(images), len(profiles), *(len(image.segments) for image in images)]
        own, of_profiles, *of_segments = (
            places[end - n : end] for n, end in zip(counts, accumulate(counts), strict=True)
        )
        for code, offsets in ((t.SUB_IFDS, own[1:]), (t.EXTRA_PROFILES, of_profiles)):
            if offsets:
                first.put(code, LONG, offsets)
        for tags, image, offsets in zip(directories, images, of_segments, strict=True):
            is_tiled = t.TILE_WIDTH in tags
            tags.put(t.TILE_OFFSETS if is_tiled else t.STRIP_OFFSETS, LONG, offsets)
            tags.put(t.TILE_LENGTHS if is_tiled else t.STRIP_LENGTHS, LONG, list(map(len, image.segments)))
        return [pack(tags.all(), at, dialect) for tags, at in zip(directories, own, strict=True)]

    # A directory's length does not depend on the offsets in it.
    places = _places([*packed([0] * (len(images) + len(blocks))), *blocks], pinned)
    parts = dict(zip(places, [*packed(places), *blocks], strict=True)) | pinned
    pieces = [(b"II*\0" if first.order == "<" else b"MM\0*") + dialect.offset.pack(places[0])]
    end = _HEADER_BYTES
    for at in sorted(parts):
        pieces += [bytes(at - end), parts[at]]
        end = at + len(parts[at])
    return b"".join(pieces)


def _places(parts: list[bytes], pinned: dict[int, bytes]) -> list[int]:
    """An even offset for each part, in order and clear of what is pinned."""
    places, end = [], _HEADER_BYTES
    for part in parts:
        for at, block in pinned.items():
            if end < at + len(block) and end + len(part) > at:
                end = at + len(block)
        places.append(end + end % 2)
        end = places[-1] + len(part) + len(part) % 2
    if end >= 2**32:
        raise ImageError("a DNG holds at most 4 GB")
    return places
