"""Fit a picture to a format other than its own, naming every loss."""

from dataclasses import replace
from types import ModuleType
from typing import Any

from huberden_cli.errors import ImageError
from huberden_cli.files import colour, samples
from huberden_cli.files.catalogue import NOT_RAW, RAW, TIFF, Format
from huberden_cli.files.metadata import exif, xmp
from huberden_cli.files.picture import Metadata, Picture, Plane

_LABELS = {
    "icc": "colour profile",
    "exif": "EXIF",
    "xmp": "XMP",
    "dpi": "resolution",
    "colour_space": "colour tags",
}


def check_fits(picture: Picture, format: Format, dtype: str | None = None) -> None:
    """Raise ImageError if no conversion would do. Cheap, so that it can run before the solve.

    `dtype` is the type that the samples must be written in, if one was asked for.
    """
    dtype = dtype or (picture.planes[0].pixels.dtype.name if picture.retyped else None)
    if format == RAW and picture.format != RAW:
        raise ImageError(NOT_RAW)
    if picture.format == RAW and format.for_viewing:
        if dtype:
            raise ImageError("camera RAW keeps its own type of sample: leave out --dtype")
        if format != RAW:
            _developing().check_developable(picture)
        return
    if dtype and format.dtypes is not None and dtype not in format.dtypes:
        raise ImageError(f"{format.name} cannot hold {dtype} samples (--dtype): write a TIFF")
    if dtype and any(plane.color == "lab" and plane.pixels.dtype != dtype for plane in picture.planes):
        raise ImageError("Lab colour is coded differently in each type: leave out --dtype")
    if format == picture.format:
        return
    colour.check_describable(picture, format)
    planes = picture.main_planes
    if len(planes) > 1 and not format.stacks:
        raise ImageError(f"{format.name} holds one image, and this file has {len(planes)}: write a TIFF")
    if format.name == "NPY" and len({(plane.pixels.shape, plane.pixels.dtype) for plane in planes}) > 1:
        raise ImageError("pages of different sizes or types do not make one array: write a TIFF")
    for plane in planes:
        if format.colors is not None and plane.color in ("lab", "bands"):
            what = "Lab colour" if plane.color == "lab" else f"{plane.channels} bands"
            raise ImageError(f"{format.name} cannot hold {what}: write a TIFF")
        if max(plane.pixels.shape[:2]) > format.longest_side:
            raise ImageError(
                f"{format.name} holds at most {format.longest_side:,} pixels a side: write a TIFF"
            )


def comparable(picture: Picture, reference: Picture) -> Picture:
    """Camera RAW is developed, if it is to be scored against a finished picture."""
    if picture.format != RAW or reference.format == RAW or not reference.format.for_viewing:
        return picture
    return _developing().developed(picture, TIFF, [])


def _developing() -> ModuleType:
    from huberden_cli.files.formats.raw import developing

    return developing


def convert(picture: Picture, format: Format, warnings: list[str]) -> Picture:
    """`picture` as `format` can hold it. What changes is added to `warnings`."""
    check_fits(picture, format)
    if format == picture.format:
        return picture
    if picture.format == RAW and format.for_viewing:
        picture = _developing().developed(picture, format, warnings)
    planes, metadata = picture.main_planes, picture.metadata
    if len(planes) < len(picture.planes):
        warnings.append("reduced-size copies of the picture are left out")

    planes = [samples.straight_alpha(plane) for plane in planes]
    metadata, by_tags = colour.fit_tags(planes, metadata, format, warnings)
    planes, span = _fit_depth(list(map(by_tags, planes)) if by_tags else planes, format, warnings)
    metadata, by_profile = colour.fit_profile(planes, metadata, format, warnings)
    planes = list(map(by_profile, planes)) if by_profile else planes
    colors = [plane.color for plane in planes]
    planes = [_fit_channels(plane, format, metadata.icc, warnings) for plane in planes]
    if metadata.icc and colors != [plane.color for plane in planes] and metadata.icc[16:20] != b"RGB ":
        warnings.append("the colour profile does not describe the RGB result and is left out")
        metadata = replace(metadata, icc=None)

    if metadata.orientation != 1 and not ("orientation" in format.carries and exif.can_orient(metadata.exif)):
        planes = [samples.upright(plane, metadata.orientation) for plane in planes]
        metadata = exif.after_turning(metadata)
    metadata = _fit_metadata(metadata, format, warnings)
    return Picture(
        format,
        planes,
        metadata,
        stack_shape=picture.stack_shape,
        lossy=picture.lossy,
        stretched_from=span,
        recolouring=by_tags or by_profile,
    )


def _fit_depth(
    planes: list[Plane], format: Format, warnings: list[str]
) -> tuple[list[Plane], tuple[float, float] | None]:
    if not format.for_viewing:
        if maximum := planes[0].maximum:
            warnings.append(f"values are kept, but {format.name} does not record that white is {maximum}")
        return planes, None
    if format.dtypes and format.holds_floats() and all(plane.pixels.dtype.kind == "f" for plane in planes):
        if (size := planes[0].pixels.itemsize) != 4:
            change = "narrowed" if size > 4 else "widened"
            warnings.append(f"{format.name} gets 32-bit floats: the {8 * size}-bit data is {change}")
        return [samples.as_float32(plane) for plane in planes], None
    dtypes = tuple(name for name in format.dtypes or ("uint8", "uint16") if name != "float32")
    # One mapping for all planes, so that their brightness stays comparable.
    unscaled = [plane for plane in planes if plane.white is None and format.dtypes]
    span, span_dtype = samples.choose_span(unscaled, dtypes) if unscaled else (None, "")
    stated = (None, *(2**bits - 1 for bits in format.packed_bits))
    fitted = []
    for plane in planes:
        source = plane.pixels.dtype.name
        if plane.white is None and span is not None:
            plane = samples.rescale(plane, span, span_dtype)
            mapping = f"{span[0]:g} to {span[1]:g} became 0 to {plane.white}"
            warnings.append(f"{format.name} cannot hold {source} samples: {mapping}")
        elif plane.white is not None and (plane.maximum not in stated or source not in dtypes):
            white = plane.white
            plane = samples.rescale(plane, (0, white), source if source in dtypes else "uint8")
            narrowed = plane.pixels.dtype.name != source
            warnings.append(
                f"{format.name} holds 8 bits a sample: the {white.bit_length()}-bit data is narrowed"
                if narrowed
                else f"samples from 0 to {white} are rescaled to {format.name}'s 0 to {plane.white}"
            )
        fitted.append(plane)
    return fitted, span


def _fit_channels(plane: Plane, format: Format, icc: bytes | None, warnings: list[str]) -> Plane:
    if format.colors is not None and plane.color not in format.colors:
        label = "CMYK" if plane.color == "cmyk" else plane.color
        warnings.append(f"{format.name} cannot hold {label}: converted to RGB")
        plane = colour.to_rgb(plane, icc)
    elif plane.color == "grey" and plane.alpha is not None and not format.grey_alpha:
        warnings.append(f"{format.name} cannot hold grey with alpha: converted to RGBA")
        plane = colour.to_rgb(plane, icc)
    if plane.alpha is not None and not format.alpha:
        if plane.alpha.min() == plane.opaque:
            warnings.append(f"{format.name} cannot hold alpha: the channel, all opaque, is left out")
            return replace(plane, alpha=None)
        warnings.append(f"{format.name} cannot hold alpha: the transparency is flattened onto white")
        plane = samples.flatten(plane)
    return plane


def _fit_metadata(metadata: Metadata, format: Format, warnings: list[str]) -> Metadata:
    dropped = [name for name in _LABELS if getattr(metadata, name) and name not in format.carries]
    if lost := [_LABELS[name] for name in dropped] + list(metadata.native_only):
        warnings.append(f"not carried over to {format.name}: {', '.join(dict.fromkeys(lost))}")
    cleared: dict[str, Any] = dict.fromkeys(dropped)
    metadata = replace(metadata, native_only=(), **cleared)
    metadata = exif.stating(metadata, metadata.orientation)
    metadata = replace(metadata, xmp=xmp.without_attachments(metadata.xmp))
    if metadata.orientation != 1 and not metadata.exif:
        metadata = replace(metadata, exif=exif.orientation_only(metadata.orientation))
    return metadata
