"""Camera RAW files in, DNG files out."""

from dataclasses import replace
from typing import BinaryIO

from huberden_cli.files.catalogue import RAW
from huberden_cli.files.formats.raw import from_camera, from_dng, to_dng
from huberden_cli.files.formats.raw.negative import Negative
from huberden_cli.files.formats.raw.preview import preview
from huberden_cli.files.picture import EncodeOptions, Header, Metadata, Picture


def read_header(stream: BinaryIO) -> Header:
    if from_dng.is_dng(stream):
        return from_dng.read_header(stream)
    return from_camera.read_header(_whole(stream))


def read(stream: BinaryIO) -> Picture:
    warnings: list[str] = []
    is_dng = from_dng.is_dng(stream)
    negative = from_dng.read(_whole(stream)) if is_dng else from_camera.read(_whole(stream), warnings)
    # The orientation stays with the negative, so that no conversion turns a mosaic.
    metadata = Metadata(native_only=("EXIF", "black level, colour matrix and orientation"))
    return Picture(RAW, [negative.plane()], metadata, warnings, negative)


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    (plane,) = picture.planes
    negative: Negative = replace(picture.native, samples=picture.native.samples.copy())
    negative.samples[negative.active] = plane.pixels
    if negative.lost:
        options.warnings.append(f"not carried over to DNG: {', '.join(dict.fromkeys(negative.lost))}")
    return to_dng.compressed(negative, preview(negative, plane), options.threads)


def _whole(stream: BinaryIO) -> bytes:
    stream.seek(0)
    return stream.read()
