"""Code a plane's pixels, to stand behind a header of ours."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import imagecodecs
import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import light, samples
from huberden_cli.files.formats.jpeg_xl import container
from huberden_cli.files.formats.jpeg_xl import header as headers
from huberden_cli.files.formats.jpeg_xl.header import USUAL_NITS, CodestreamHeader
from huberden_cli.files.metadata.colour_space import SRGB, ColourSpace
from huberden_cli.files.picture import Plane

_EFFORT = 4


class Frames(NamedTuple):
    data: bytes
    header: CodestreamHeader  # the encoder's own
    level: bytes | None


def lossless(plane: Plane, threads: int) -> Frames:
    bits = plane.white and plane.white.bit_length()
    code = partial(_coded, plane.samples(), lossless=True, bitspersample=bits, numthreads=threads)
    if bits:
        return code(effort=_EFFORT)
    # From 0.13, libjxl gives up where floats of both signs overflow its predictor. More effort tries others.
    for effort in (_EFFORT, 8, 10):
        with suppress(imagecodecs.JpegxlError):
            return code(effort=effort)
    raise ImageError("this libjxl cannot code these floats of both signs: write a TIFF")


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


def _coded(values: np.ndarray, **settings: Any) -> Frames:
    contents = container.split(bytes(imagecodecs.jpegxl_encode(values, planar=False, **settings)))
    header = headers.parse(contents.codestream)
    return Frames(contents.codestream[header.length :], header, contents.boxes.get(b"jxll"))
