"""One rule for colour in another format: it looks the same in a colour-managed viewer, or is refused.

The description is translated if the format has a place for it. Otherwise the values are.
"""

import io
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import light
from huberden_cli.files.catalogue import BMP, Format
from huberden_cli.files.metadata import icc as profiles
from huberden_cli.files.metadata.colour_space import DISPLAY_P3, LINEAR, NAMES, SRGB, WIDE, ColourSpace
from huberden_cli.files.picture import Metadata, Picture, Plane
from huberden_cli.files.samples import by_bands, measured_range, rescale, stretch

Recolouring = Callable[[Plane], Plane]


def check_describable(picture: Picture, format: Format) -> None:
    space = picture.metadata.colour_space
    if space and format.for_viewing and not space.is_known and not _takes_tags(space, format):
        raise ImageError(
            f"its colour space cannot be read or translated, so {format.name} would show wrong colours: "
            f"keep it as {picture.format.name}"
        )


def fit_tags(
    planes: list[Plane], metadata: Metadata, format: Format, warnings: list[str]
) -> tuple[Metadata, Recolouring | None]:
    """For a picture with colour tags: its new metadata, and what must be done to each plane."""
    space, first = metadata.colour_space, planes[0]
    if space is None or not format.for_viewing:
        return metadata, None
    loses_floats = first.white is None and not format.holds_floats()
    too_coarse = space.transfer == LINEAR and first.white != 255 and format.dtypes == ("uint8",)
    if not loses_floats and not too_coarse:
        if _takes_tags(space, format):
            return metadata, None
        if "icc" in format.carries and not space.is_hdr and format != BMP:  # few read a BMP's profile
            grey = first.color == "grey" and format.holds_grey(first.alpha is not None)
            return replace(metadata, colour_space=None, icc=profiles.profile_of(space, grey=grey)), None
    hdr = space.is_hdr or (loses_floats and measured_range(planes)[1] > 1)
    warnings.append(
        f"{format.name} cannot hold this HDR picture: it is tone-mapped to sRGB"
        if hdr
        else f"{format.name} cannot hold its colour space: the values are converted to sRGB"
    )
    dtype = "uint8" if format.dtypes == ("uint8",) or first.white == 255 else "uint16"
    return replace(metadata, colour_space=None, icc=None), partial(
        _as_srgb, space=space, hdr=hdr, dtype=dtype
    )


def fit_profile(
    planes: list[Plane], metadata: Metadata, format: Format, warnings: list[str]
) -> tuple[Metadata, Recolouring | None]:
    """The same for a picture with a profile, whose samples already have a type that the format holds."""
    profile, first = metadata.icc, planes[0]
    grey = first.color == "grey"
    stays = "icc" in format.carries and (not grey or format.holds_grey(first.alpha is not None))
    if not profile or stays or not (format.for_viewing and first.photo_colors):
        return metadata, None
    if profile[16:20] != (b"GRAY" if grey else b"RGB "):
        return metadata, None
    has_tags = "colour_space" in format.carries
    target = profiles.space_of(profile, grey=grey)
    if target and has_tags:
        return replace(metadata, icc=None, colour_space=None if target == SRGB else target), None
    if target == SRGB or not first.white or profiles.applied(first.pixels[:1], profile, SRGB) is None:
        return metadata, None  # named among what is not carried over
    target = SRGB if grey or not has_tags else DISPLAY_P3 if first.white == 255 else WIDE
    warnings.append(
        f"{format.name} cannot hold its colour profile: the values are converted to {NAMES[target]}"
    )
    metadata = replace(metadata, icc=None, colour_space=None if target == SRGB else target)
    return metadata, partial(_through_profile, profile=profile, space=target)


def _takes_tags(space: ColourSpace, format: Format) -> bool:
    """A format without profiles spells its tags out in numbers, and the others use codes."""
    fits = space.has_codes if "icc" in format.carries else space.is_known
    return fits and "colour_space" in format.carries


def _as_srgb(plane: Plane, space: ColourSpace, hdr: bool, dtype: str) -> Plane:
    def shown(values: np.ndarray, rows: slice) -> np.ndarray:
        linear = light.linear_srgb(values / plane.opaque, space)
        return light.srgb_values(light.tone_mapped(linear) if hdr else linear) * np.iinfo(dtype).max

    alpha = None if plane.alpha is None else stretch(plane.alpha, (0, plane.opaque), dtype)
    return replace(plane, pixels=by_bands(plane.pixels, dtype, shown), alpha=alpha, maximum=None)


def _through_profile(plane: Plane, profile: bytes, space: ColourSpace) -> Plane:
    if plane.maximum or not plane.white:
        plane = rescale(plane, (0, plane.opaque), "uint16")
    pixels = profiles.applied(plane.pixels, profile, space)
    return plane if pixels is None else replace(plane, pixels=pixels)


def to_rgb(plane: Plane, icc: bytes | None) -> Plane:
    """Grey repeated three times, or CMYK as sRGB: through its profile if it has a usable one."""
    if plane.color == "grey":
        pixels = np.broadcast_to(plane.pixels[..., None], (*plane.pixels.shape, 3))
        return replace(plane, pixels=pixels, color="rgb")
    from PIL import ImageCms

    from huberden_cli.files import pillow

    inks = pillow.to_image(stretch(plane.pixels, (0, plane.opaque), "uint8"), "CMYK")
    rgb = None
    if icc:
        with suppress(ImageCms.PyCMSError):
            rgb = ImageCms.profileToProfile(
                inks, io.BytesIO(icc), ImageCms.createProfile("sRGB"), outputMode="RGB"
            )
    pixels = pillow.to_array(rgb or inks.convert("RGB"))
    gain = plane.opaque / 255
    pixels = by_bands(pixels, plane.pixels.dtype.name, lambda values, rows: values * gain)
    return replace(plane, pixels=pixels, color="rgb")
