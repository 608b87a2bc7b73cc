"""Code a plane's pixels, to stand behind a header of ours."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import light, samples
from huberden_cli.files.formats.jpeg_xl import container
from huberden_cli.files.formats.jpeg_xl import header as headers
from huberden_cli.files.formats.jpeg_xl.header import ALPHA, USUAL_NITS, CodestreamHeader
from huberden_cli.files.metadata.colour_space import SRGB, ColourSpace
from huberden_cli.files.picture import Plane

_EFFORT = 4
_LONGEST_PROFILE = 1 << 13  # compressed


class Frames(NamedTuple):
    data: bytes
    header: CodestreamHeader  # the encoder's own
    level: bytes | None


def lossless(plane: Plane, threads: int) -> Frames:
    bits = plane.white and plane.white.bit_length()
    return _coded(plane.samples(), lossless=True, bitspersample=bits, effort=_EFFORT, numthreads=threads)


def is_plain(plane: Plane, space: ColourSpace | None, peak_nits: float) -> bool:
    """Whether the values are what the encoder takes them for. It assumes that all but 8 bits are linear."""
    return plane.white == 255 and space == SRGB and peak_nits == USUAL_NITS


def lossy(plane: Plane, space: ColourSpace, peak_nits: float, quality: int, threads: int) -> Frames:
    """Unless the plane `is_plain`, it must have no alpha."""
    values = plane.samples()
    if not is_plain(plane, space, peak_nits):
        gain = (light.WHITE_NITS if space.is_hdr else peak_nits) / USUAL_NITS
        values = samples.by_bands(
            values, "float32", lambda part, _: gain * light.linear_srgb(part / plane.opaque, space, peak_nits)
        )
    frames = _coded(values, level=quality, effort=_EFFORT, numthreads=threads)
    depth = (
        (plane.white.bit_length(), 0) if plane.white else (32, 8) if plane.pixels.itemsize > 2 else (16, 5)
    )
    return frames._replace(header=replace(frames.header, depth=depth))


def header_with_profile(codestream: bytes, header: CodestreamHeader) -> bytes:
    """The header up to the end of its profile, which only an entropy decoder can find.

    So the library is asked: it decodes blank frames behind the right number of bytes, and behind no other.
    """
    bits, exponent = header.depth
    if [(each.kind, each.depth) for each in header.extras] in ([], [(ALPHA, header.depth)]):
        dtype = f"float{bits}" if exponent else "uint8" if bits <= 8 else "uint16"
        blank = np.zeros((header.height, header.width, (1 if header.grey else 3) + len(header.extras)), dtype)
        frames = _coded(blank, lossless=not header.xyb, bitspersample=bits, effort=1, numthreads=1).data
        for length in range(header.length, min(len(codestream), _LONGEST_PROFILE)):
            with suppress(imagecodecs.JpegxlError, RuntimeError):
                if not imagecodecs.jpegxl_decode(codestream[:length] + frames, 0, numthreads=1).any():
                    return codestream[:length]
    raise ImageError("damaged or unsupported JPEG XL file (its colour profile cannot be carried over)")


def _coded(values: np.ndarray, **settings: Any) -> Frames:
    contents = container.split(bytes(imagecodecs.jpegxl_encode(values, planar=False, **settings)))
    header = headers.parse(contents.codestream)
    return Frames(contents.codestream[header.length :], header, contents.boxes.get(b"jxll"))
