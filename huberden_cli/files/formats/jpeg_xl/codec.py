"""JPEG XL. One that was packed from a JPEG is unpacked, treated as that JPEG, and packed again."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import colour, light, samples
from huberden_cli.files.catalogue import JPEG_XL
from huberden_cli.files.formats import boxes
from huberden_cli.files.formats.jpeg import codec as jpeg
from huberden_cli.files.formats.jpeg_xl import container, frames
from huberden_cli.files.formats.jpeg_xl import header as headers
from huberden_cli.files.formats.jpeg_xl.header import ALPHA, BLACK, USUAL_NITS, CodestreamHeader
from huberden_cli.files.metadata.colour_space import HLG, PQ, SRGB, UNREADABLE, WIDE
from huberden_cli.files.picture import EncodeOptions, Header, Metadata, Picture, Plane

DEFAULT_QUALITY = 92
_BRIGHTEST_FLOAT = 10_000 / light.WHITE_NITS
_PEAK_NITS = {PQ: 10_000, HLG: light.HLG_PEAK_NITS}


@dataclass(frozen=True)
class JxlCoding:
    peak_nits: float
    profiled: CodestreamHeader | None = None  # the source's own, if it holds a profile


def read_header(stream: BinaryIO) -> Header:
    header = headers.parse(container.split(stream.read()).codestream, with_profile=False)
    channels = (1 if header.grey else 3) + len(header.extras)
    return Header.of(header.width * header.height, channels, -(-header.depth[0] // 8))


def read(stream: BinaryIO) -> Picture:
    data = stream.read()
    contents = container.split(data)
    warnings = [f"left out, as tied to the old pixels: {name}" for name in contents.left_out]
    if b"jbrd" in contents.boxes:
        with suppress(imagecodecs.JpegxlError, ValueError):  # as when its metadata was edited since
            inner = jpeg.read(io.BytesIO(imagecodecs.jpegxl_decode_jpeg(data, numthreads=1)))
            warnings += inner.warnings
            return replace(inner, format=JPEG_XL, warnings=warnings, original=None if warnings else data)
    codestream, profiled = contents.codestream, None
    header = headers.parse(codestream)
    if any(each.kind == BLACK for each in header.extras):
        raise ImageError("CMYK JPEG XL is not supported: convert it to TIFF first")
    if header.space is None:
        profiled = header
        if header.xyb:  # the library would give linear sRGB at the file's depth, clipped and banded
            header = replace(header, space=WIDE, depth=(16, 0))
            codestream = headers.packed(header) + codestream[profiled.length :]
    plane, space = _decoded(codestream, header, warnings), header.space or UNREADABLE
    metadata = Metadata(
        exif=boxes.exif_from(contents.inflated(b"Exif")),
        xmp=contents.inflated(b"xml ") or None,
        orientation=header.orientation,
        colour_space=None if space == SRGB else space,
    )
    coding, original = JxlCoding(header.peak_nits, profiled), None if warnings else data
    return Picture(JPEG_XL, [plane], metadata, warnings, coding, lossy=header.xyb, original=original)


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    if isinstance(picture.native, jpeg.JpegCoding):
        if not picture.retyped:
            return bytes(imagecodecs.jpegxl_encode_jpeg(jpeg.encode(picture, options), usecontainer=True))
        picture = _apart_from_its_jpeg(picture, options.warnings)
    (plane,), metadata = picture.planes, picture.metadata
    space = metadata.colour_space or SRGB
    coding: JxlCoding = picture.native or JxlCoding(_PEAK_NITS.get(space.transfer, USUAL_NITS))
    quality = options.quality or (DEFAULT_QUALITY if picture.lossy else 100)
    possible = space.is_known and (plane.alpha is None or frames.is_plain(plane, space, coding.peak_nits))
    options.lossy = quality < 100 and possible and (picture.lossy or _is_light(plane))
    options.exact = plane.pixels.dtype != "float16"  # libjxl 0.11 alters the smallest of them, and NaN
    if options.lossy:
        coded = frames.lossy(plane, space, coding.peak_nits, quality, options.threads)
    else:
        coded = frames.lossless(plane, options.threads)
        if quality < 100:
            options.warnings.append(
                "with this alpha, profile or range of values, JPEG XL is written without loss, and may grow"
            )

    extras = tuple(replace(alpha, premultiplied=plane.premultiplied) for alpha in coded.header.extras)
    header = replace(
        coded.header, orientation=metadata.orientation, extras=extras, space=space, peak_nits=coding.peak_nits
    )
    if coding.profiled and options.lossy == picture.lossy:
        depth = coding.profiled.depth if options.lossy and not picture.retyped else header.depth
        header = replace(header, space=None, profile=coding.profiled.profile, depth=depth)
    elif coding.profiled:
        options.warnings.append("the colour profile is replaced by BT.2020 tags, with the same colours")
    return container.joined(headers.packed(header) + coded.data, metadata, coded.level)


def _is_light(plane: Plane) -> bool:
    """Lossy coding goes by what the eye sees, which says nothing of measurements in other units."""
    return plane.white is not None or bool((np.abs(plane.pixels) <= _BRIGHTEST_FLOAT).all())


def _decoded(codestream: bytes, header: CodestreamHeader, warnings: list[str]) -> Plane:
    values = imagecodecs.jpegxl_decode(codestream, 0, keeporientation=True, numthreads=1)
    alpha = next((each for each in header.extras if each.kind == ALPHA), None)
    if len(header.extras) > bool(alpha):
        warnings.append("depth, spot colours and other extra channels are left out")
        values = values[0] if header.grey and not alpha else values
    plane = replace(Plane.from_samples(values), premultiplied=bool(alpha and alpha.premultiplied))
    bits = header.depth[0]
    plane = replace(plane, maximum=2**bits - 1 if plane.white and bits not in (8, 16) else None)
    if bits < 8 and header.space is not None:
        warnings.append(f"{bits}-bit samples are widened to 8 bits")
        return samples.rescale(plane, (0, 2**bits - 1), "uint8")
    return plane


def _apart_from_its_jpeg(picture: Picture, warnings: list[str]) -> Picture:
    metadata, recolouring = colour.fit_profile(picture.planes, picture.metadata, JPEG_XL, warnings)
    if lost := metadata.native_only:
        warnings.append(f"not carried over to another type: {', '.join(dict.fromkeys(lost))}")
    planes = list(map(recolouring, picture.planes)) if recolouring else picture.planes
    return replace(picture, planes=planes, metadata=metadata, native=None)
