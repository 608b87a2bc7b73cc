"""AVIF. imagecodecs codes the pixels at any depth, but knows no metadata: that is added to its items."""

import struct
from dataclasses import dataclass, replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import samples
from huberden_cli.files.catalogue import AVIF
from huberden_cli.files.formats import boxes, heif_items, quantisers
from huberden_cli.files.formats.boxes import Box
from huberden_cli.files.formats.heif_items import Item, ItemFile
from huberden_cli.files.metadata import xmp
from huberden_cli.files.metadata.colour_space import SRGB, UNSPECIFIED, ColourSpace
from huberden_cli.files.metadata.trailer import NO_TRAILER, Trailer
from huberden_cli.files.picture import EncodeOptions, Header, Metadata, Picture, Plane, animation_refusal

DEFAULT_QUALITY = 85
_LOSSLESS, _SPEED, _DEEPEST = 100, 8, 12
_XMP_TYPE = b"application/rdf+xml"
_REVERSIBLE_MATRICES, _PLAIN_MATRICES, _BT601 = (0, 16, 17), (1, 5, 6, 9), 6
_LIGHT_LEVELS = (b"clli", b"mdcv", b"cclv", b"amve", b"reve", b"ndwt")
# For each EXIF orientation: quarter turns anticlockwise, and then the axis to flip, if any.
_TURNS = {1: (0, None), 2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}


@dataclass(frozen=True)
class AvifCoding:
    codes: tuple[int, ...] = (UNSPECIFIED, UNSPECIFIED, _BT601)  # primaries, transfer and matrix
    chroma: str = "yuv444"
    properties: tuple[Box, ...] = ()
    trailer: Trailer = NO_TRAILER


def read_header(stream: BinaryIO) -> Header:
    file = _parsed(stream.read())
    sizes = [struct.unpack(">4xII", size) for item in file.items.values() if (size := item.find(b"ispe"))]
    pixels = max((width * height for width, height in sizes), default=0)
    return Header.of(pixels, 3, 1 if _depth_and_chroma(file)[0] == 8 else 2)


def read(stream: BinaryIO) -> Picture:
    data = stream.read()
    file = _parsed(data)
    main, (bits, chroma) = file.items[file.primary], _depth_and_chroma(file)
    plane = Plane.from_samples(_cropped(imagecodecs.avif_decode(data, numthreads=1), main))
    tags = main.find(b"colr", b"nclx")
    coding = AvifCoding(
        struct.unpack_from(">3H", tags, 4) if tags else AvifCoding.codes,
        chroma,
        tuple(box for box in main.properties if box.kind in (*_LIGHT_LEVELS, b"pasp")),
        heif_items.trailer_of(data),
    )
    metadata, warnings = _metadata(file, coding), []
    if _has_other_pictures(file):
        warnings.append("gain maps, depth maps and further pictures are left out")
        metadata = replace(
            metadata, xmp=xmp.without_attachments(metadata.xmp, keep_video=coding.trailer.has_video)
        )
    return Picture(
        AVIF,
        [replace(plane, maximum=2**bits - 1 if bits > 8 else None)],
        metadata,
        warnings,
        coding,
        lossy=_is_quantised(file) or not (plane.color == "grey" or coding.codes[2] in _REVERSIBLE_MATRICES),
        original=None if warnings else data,
    )


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    (plane,), metadata = picture.planes, picture.metadata
    coding: AvifCoding = picture.native or AvifCoding()
    if picture.native is None and not metadata.icc:
        space = metadata.colour_space or SRGB
        coding = AvifCoding((space.primaries, space.transfer, 9 if space.primaries == 9 else _BT601))
    quality = options.quality or (DEFAULT_QUALITY if picture.lossy else _LOSSLESS)
    subsampled = quality < _LOSSLESS and plane.color != "grey"
    values, bits = samples.within_bits(plane, _DEEPEST, "AVIF", options.warnings)
    primaries, transfer, matrix = coding.codes
    coded = imagecodecs.avif_encode(
        values,
        quality,
        speed=_SPEED,
        bitspersample=bits,
        pixelformat=coding.chroma if subsampled else None,
        primaries=primaries,
        transfer=transfer,
        matrix=(matrix if matrix in _PLAIN_MATRICES else _BT601) if subsampled else None,
        numthreads=max(2, options.threads),  # one thread alone would give other bytes
    )
    file = heif_items.parse(bytes(coded))
    # The file says what was done: some versions of imagecodecs ignore the quality of a grey picture.
    options.lossy, options.exact = subsampled or _is_quantised(file), False
    if (options.quality or _LOSSLESS) < _LOSSLESS and not options.lossy:
        options.warnings.append("this imagecodecs writes grey AVIF without loss: --quality has no effect")
    _describe(file, metadata, coding)
    data = heif_items.packed(file)
    return data + coding.trailer.moved_to(len(data))


def _parsed(data: bytes) -> ItemFile:
    if b"avis" in data[8 : int.from_bytes(data[:4])]:
        raise animation_refusal("AVIF")
    return heif_items.parse(data)


def _is_quantised(file: ItemFile) -> bool:
    return any(quantisers.av1_is_quantised(item.data) for item in file.coded(file.items[file.primary]))


def _depth_and_chroma(file: ItemFile) -> tuple[int, str]:
    configuration = file.coded(file.items[file.primary])[0].find(b"av1C") or b""
    if len(configuration) < 4:
        raise ImageError("damaged or unsupported AVIF file (its main picture is not AV1)")
    flags = configuration[2]
    bits = (12 if flags & 0x20 else 10) if flags & 0x40 else 8
    return bits, {0x0C: "yuv420", 0x08: "yuv422"}.get(flags & 0x0C, "yuv444")


def _has_other_pictures(file: ItemFile) -> bool:
    """Any but the main picture, its alpha and thumbnails, and their tiles."""
    tiles = {
        number
        for item in file.items.values()
        for number in item.links.get(b"dimg", ())
        if item.kind == b"grid"
    }
    return any(
        item.find(b"ispe") and b"thmb" not in item.links and b":alpha" not in (item.find(b"auxC") or b"")
        for number, item in file.items.items()
        if number != file.primary and number not in tiles
    )


def _cropped(values: np.ndarray, main: Item) -> np.ndarray:
    """The part that viewers show. Its size, and its centre's distance from the middle, are fractions."""
    if (aperture := main.find(b"clap")) is None:
        return values
    width, height, right, down = (top / bottom for top, bottom in struct.iter_unpack(">iI", aperture))
    left, top = round((values.shape[1] - width) / 2 + right), round((values.shape[0] - height) / 2 + down)
    part = values[max(top, 0) : top + round(height), max(left, 0) : left + round(width)]
    return part if part.shape[:2] == (height, width) and part.size else values  # viewers ignore a bad one


def _orientation(main: Item) -> int:
    def shown(turns: int, flip: int | None) -> list[list[int]]:
        corners = np.rot90([[0, 1], [2, 3]], turns)
        return (corners if flip is None else np.flip(corners, flip)).tolist()

    turn, mirror = main.find(b"irot"), main.find(b"imir")
    wanted = shown(turn[0] & 3 if turn else 0, mirror[0] & 1 if mirror else None)
    return next(orientation for orientation, steps in _TURNS.items() if shown(*steps) == wanted)


def _metadata(file: ItemFile, coding: AvifCoding) -> Metadata:
    main = file.items[file.primary]
    about = [item for item in file.items.values() if file.primary in item.links.get(b"cdsc", ())]
    profile = (main.find(b"colr", b"prof", b"rICC") or b"")[4:] or None
    space = ColourSpace.tagged(*coding.codes[:2])
    own = tuple(
        "pixel aspect ratio" if box.kind == b"pasp" else "HDR light levels"
        for box in coding.properties
        if box.body[:4] != box.body[4:]
    )
    return Metadata(
        profile,
        next((boxes.exif_from(item.data) for item in about if item.kind == b"Exif"), None),
        next((item.data for item in about if item.content_type == _XMP_TYPE), None),
        orientation=_orientation(main),
        native_only=own + coding.trailer.contents,
        colour_space=space if not profile or (space and space.is_hdr) else None,
    )


def _describe(file: ItemFile, metadata: Metadata, coding: AvifCoding) -> None:
    main = file.items[file.primary]
    main.properties += [Box(b"colr", b"prof" + metadata.icc)] if metadata.icc else []
    main.properties += coding.properties
    turns, flip = _TURNS[metadata.orientation]
    for picture in file.items.values():  # alpha turns with the colours
        picture.properties += [Box(b"irot", bytes([turns]))] if turns else []
        picture.properties += [] if flip is None else [Box(b"imir", bytes([flip]))]
    link = {b"cdsc": [file.primary]}
    if metadata.exif:
        file.items[max(file.items) + 1] = Item(b"Exif", bytes(4) + metadata.exif, links=link)
    if metadata.xmp:
        file.items[max(file.items) + 1] = Item(b"mime", metadata.xmp, _XMP_TYPE, links=link)
