"""Have LibRaw develop the denoised samples to an upright sRGB picture."""

from dataclasses import replace

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import samples
from huberden_cli.files.catalogue import JPEG, RAW, Format
from huberden_cli.files.formats.raw import libraw, to_dng
from huberden_cli.files.formats.raw import tags as t
from huberden_cli.files.formats.raw.camera_exif import ABOUT_OTHER_PIXELS, ABOUT_THE_PHOTO
from huberden_cli.files.formats.raw.negative import Negative
from huberden_cli.files.formats.raw.tags import Directory
from huberden_cli.files.metadata import exif, icc, xmp
from huberden_cli.files.metadata.colour_space import SRGB
from huberden_cli.files.metadata.tag_directories import BYTE, EXIF_POINTER, LONG, SHORT, UNDEFINED, as_exif
from huberden_cli.files.picture import Metadata, Picture, Plane

# The pattern, the levels, the pixels' shape, the colour matrices and the white balance.
_FOR_DEVELOPING = frozenset(
    {t.PHOTOMETRIC, t.PATTERN_SIZE, t.PATTERN, *range(t.PLANE_COLOURS, t.CROP_ORIGIN)}
    | {*range(t.MATRIX_1, t.BASELINE_EXPOSURE), t.ILLUMINANT_1, t.ILLUMINANT_2}
)
_OPCODE_LISTS = (t.FIRST_OPCODES, 51009, 51022)
_COMPONENTS, _FLASHPIX_VERSION, _COLOUR_SPACE, _WIDTH, _HEIGHT = 37121, *range(40960, 40964)
_SRGB = _CENTRED = 1


def check_developable(picture: Picture) -> None:
    pattern = picture.planes[0].pattern
    if pattern is not None and pattern.shape not in ((2, 2), (6, 6)):
        raise ImageError("LibRaw develops only Bayer and X-Trans mosaics: write a DNG")


def developed(picture: Picture, format: Format, warnings: list[str]) -> Picture:
    """With 16 bits a sample, if `format` has them."""
    check_developable(picture)
    negative: Negative = picture.native
    sensor = negative.sensor
    tags = Directory(sensor.order, (*negative.first.all(), *sensor.all())).only(_FOR_DEVELOPING)
    tags.put(t.DNG_VERSION, BYTE, (1, 4, 0, 0))
    # Under the camera's name, LibRaw would apply what it knows of the camera's own files.
    for code in (t.MAKE, t.MODEL, t.UNIQUE_MODEL):
        tags.put_text(code, "DNG")
    if any(any(sensor.raw(code)[:4]) for code in _OPCODE_LISTS):
        warnings.append(
            "LibRaw does not apply the DNG's own corrections, such as those for the lens: a DNG keeps them"
        )
    data = to_dng.uncompressed(Negative(tags, tags, picture.planes[0].pixels))
    pixels = libraw.call("developed", data, 8 if format.dtypes == ("uint8",) else 16, negative.brightness)
    plane = samples.upright(Plane.from_samples(negative.cropped(pixels)), negative.orientation)
    plane = replace(plane, pixels=np.ascontiguousarray(plane.pixels))
    return Picture(RAW, [plane], _metadata(negative, plane, format))


def _metadata(negative: Negative, plane: Plane, format: Format) -> Metadata:
    first = negative.first
    photo, details = first.only(ABOUT_THE_PHOTO), first.below(EXIF_POINTER)
    lost = ["maker note"] * (t.PRIVATE_DATA in first or exif.MAKER_NOTE in details)
    lost += ["IPTC"] * (t.IPTC in first) + ["masks and depth maps"] * bool(negative.others)
    details = details.without(ABOUT_OTHER_PIXELS | {exif.MAKER_NOTE})
    details.put(_COLOUR_SPACE, SHORT, _SRGB)
    details.put(_FLASHPIX_VERSION, UNDEFINED, b"0100")
    if format == JPEG:  # EXIF requires these of a JPEG, and forbids them in a TIFF
        details.put(_COMPONENTS, UNDEFINED, (1, 0, 0, 0) if plane.color == "grey" else (1, 2, 3, 0))
        details.put(_HEIGHT, LONG, plane.pixels.shape[0])
        details.put(_WIDTH, LONG, plane.pixels.shape[1])
        photo.put(t.CHROMA_POSITION, SHORT, _CENTRED)
    photo.put_below(EXIF_POINTER, details)
    photo.put(t.ORIENTATION, SHORT, 1)
    return Metadata(
        icc=icc.profile_of(SRGB, grey=plane.color == "grey"),
        exif=as_exif(photo.all(), photo.order),
        xmp=xmp.without_raw_settings(first.raw(t.XMP)) or None,
        native_only=(*lost, *negative.lost),
    )
