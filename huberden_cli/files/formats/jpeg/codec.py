"""JPEG. Pillow codes the pixels with the source's own tables; metadata segments are copied raw."""

import io
import struct
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

from PIL import ImageFile, JpegImagePlugin

from huberden_cli.errors import ImageError
from huberden_cli.files import pillow
from huberden_cli.files.catalogue import JPEG
from huberden_cli.files.formats.jpeg import attachments, damage
from huberden_cli.files.formats.jpeg import segments as jpeg_segments
from huberden_cli.files.formats.jpeg.attachments import Attachments
from huberden_cli.files.formats.jpeg.segments import (
    ADOBE,
    APP0,
    APP11,
    JFIF,
    Segment,
    header_segments,
    joined,
)
from huberden_cli.files.metadata.trailer import NO_TRAILER, Trailer
from huberden_cli.files.picture import Color, EncodeOptions, Header, Picture, Plane, truncated

DEFAULT_QUALITY = 95
_COLORS: dict[str, Color] = {"L": "grey", "RGB": "rgb", "CMYK": "cmyk"}
_MODES = {color: mode for mode, color in _COLORS.items()}
_SUBSAMPLING = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0"}
_FIRST_ARITHMETIC_FRAME = 0xC9


@dataclass(frozen=True)
class JpegCoding:
    segments: list[Segment]
    tables: list[list[int]]
    subsampling: str | None  # None if the encoder has no such scheme
    progressive: bool
    stored_as_rgb: bool
    attached: Attachments


def read_header(stream: BinaryIO) -> Header:
    for segment in header_segments(stream):
        if segment.is_frame and len(segment.body) >= 6:
            precision, height, width, channels = struct.unpack_from(">BHHB", segment.body)
            if precision != 8:
                raise ImageError(f"{precision}-bit JPEG is not supported: convert it to a 16-bit TIFF first")
            return Header.of(width * height, channels)
    raise ImageError("damaged JPEG file (no frame header)")


def read(stream: BinaryIO) -> Picture:
    segments = list(header_segments(stream))
    frames = [segment for segment in segments if segment.is_frame]
    if len(frames) != 1:
        raise ImageError("damaged JPEG file (not exactly one frame header)")
    header_length = stream.tell()
    stream.seek(0)
    header, data = stream.read(header_length), stream.read()
    end, late = jpeg_segments.walk_scans(data, 0)
    scans = data[:end]

    warnings: list[str] = []
    trailer = Trailer(data[len(scans) :], header_length + len(scans))
    segments, attached = attachments.find(segments, header, trailer, warnings)
    late = [each for each in late if not each.has(jpeg_segments.APP2, jpeg_segments.MPF)]
    if any(each.has(APP11, b"JP") for each in segments):
        warnings.append("content credentials or JPEG XT data depend on the old pixels and are left out")
        segments = [each for each in segments if not each.has(APP11, b"JP")]
    # The Adobe segment says how the colours are coded, so it belongs to the pixels.
    copied = [each for each in segments + late if each.is_metadata and not each.has(ADOBE, b"Adobe")]

    # Pillow gets no metadata, so that a damaged EXIF block cannot stop it.
    coding = [
        each for each in segments if not each.is_metadata or each.has(ADOBE, b"Adobe") or each.has(APP0, JFIF)
    ]
    with JpegImagePlugin.JpegImageFile(io.BytesIO(joined(coding, scans))) as image:
        # libjpeg would invent the rest of a picture; a block takes at least one bit.
        if frames[0].marker < _FIRST_ARITHMETIC_FRAME and 8 * len(scans) < image.width * image.height // 64:
            raise truncated()
        try:
            plane = Plane(pillow.to_array(image), _COLORS[image.mode])
        except OSError:
            if end is None:
                raise truncated() from None
            raise
        layout = _layout(image, copied, attached)
    if frames[0].marker < _FIRST_ARITHMETIC_FRAME:
        damage.check_complete(plane.pixels, coding, scans, warnings)
    metadata = jpeg_segments.extract_metadata(copied)
    metadata = replace(metadata, native_only=metadata.native_only + attached.trailer.contents)
    original = attachments.assembled(segments, scans, attached) if end else None
    return Picture(JPEG, [plane], metadata, warnings, layout, lossy=True, original=original)


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    (plane,) = picture.planes
    layout: JpegCoding | None = picture.native
    settings: dict[str, Any] = {"quality": options.quality or DEFAULT_QUALITY, "subsampling": "4:4:4"}
    if layout is None:
        copied = jpeg_segments.metadata_segments(
            picture.metadata, options.warnings, jfif=plane.color != "cmyk"
        )
    else:
        copied = layout.segments
        settings |= {"progressive": layout.progressive, "keep_rgb": layout.stored_as_rgb}
        if options.quality is None and layout.tables:
            del settings["quality"]  # it would rescale the tables
            settings["qtables"] = layout.tables
        if layout.subsampling:
            settings["subsampling"] = layout.subsampling
        else:
            options.warnings.append("the unusual chroma subsampling is replaced by none (4:4:4)")

    coded = _coded(plane, settings, options.warnings)
    coding = [each for each in header_segments(coded) if not each.is_metadata or each.has(ADOBE, b"Adobe")]
    options.lossy = True
    attached = layout.attached if layout else Attachments(NO_TRAILER)
    return attachments.assembled(copied + coding, coded.read(), attached)


def _coded(plane: Plane, settings: dict[str, Any], warnings: list[str]) -> io.BytesIO:
    image, coded = pillow.to_image(plane.pixels, _MODES[plane.color]), io.BytesIO()
    image.save(coded, "JPEG", **settings | {"progressive": False})
    if settings.get("progressive"):
        # It must fit one buffer, whose size Pillow guesses. Only a global of Pillow's could enlarge that.
        bytes_a_pixel = 4 if plane.color == "cmyk" else 2 if settings.get("quality", 100) >= 95 else 1
        if coded.tell() < 0.9 * max(ImageFile.MAXBLOCK, bytes_a_pixel * image.width * image.height):
            image.save(coded := io.BytesIO(), "JPEG", **settings)
        else:
            warnings.append("too detailed for the progressive encoder: written as a baseline JPEG")
    return coded


def _layout(
    image: JpegImagePlugin.JpegImageFile, segments: list[Segment], attached: Attachments
) -> JpegCoding:
    names, across, down, table_numbers = zip(*image.layer, strict=True)
    transform = image.info.get("adobe_transform")
    stored_as_rgb = (
        image.mode == "RGB"
        and "jfif" not in image.info
        and (transform == 0 or (transform is None and bytes(names) == b"RGB"))
    )
    tables = [list(image.quantization[number]) for number in table_numbers if number in image.quantization]
    if image.mode == "CMYK" and transform == 2:
        tables = tables[:1]  # written as inks, for which the chroma tables of YCCK are too coarse
    while len(tables) > 1 and tables[-1] == tables[-2]:
        tables.pop()
    subsampling: str | None = "4:4:4"
    if image.mode == "RGB" and not stored_as_rgb:
        alike = (across[1], down[1]) == (across[2], down[2])
        subsampling = _SUBSAMPLING.get((across[0] / across[1], down[0] / down[1])) if alike else None
    return JpegCoding(
        segments, tables, subsampling, bool(image.info.get("progressive")), stored_as_rgb, attached
    )
