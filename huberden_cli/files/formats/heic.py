"""HEIC, through the optional pillow-heif. Its decoder applies the turns that the container asks for."""

import io
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files import samples
from huberden_cli.files.catalogue import HEIC
from huberden_cli.files.formats import heif_items, library_of, quantisers
from huberden_cli.files.formats.heif_items import ItemFile
from huberden_cli.files.metadata import exif, xmp
from huberden_cli.files.metadata.colour_space import SRGB, ColourSpace
from huberden_cli.files.metadata.trailer import NO_TRAILER, Trailer
from huberden_cli.files.picture import EncodeOptions, Header, Metadata, Picture, Plane, animation_refusal

DEFAULT_QUALITY = 75
_DEEPEST = 12
_LOSSLESS = {"quality": -1, "chroma": 444, "matrix_coefficients": 0, "full_range_flag": 1}
_SRGB = {"color_primaries": 1, "transfer_characteristics": 13, "matrix_coefficients": 6, "full_range_flag": 1}
_COPIED = (
    "primary",
    "metadata",
    "nclx_profile",
    "icc_profile_type",
    "pixel_aspect_ratio",
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
)


@dataclass(frozen=True)
class HeicCoding:
    fields: list[dict[str, Any]]  # for pillow-heif, of each image
    metadata: list[Metadata]
    chroma: int = 420
    trailer: Trailer = NO_TRAILER


def read_header(stream: BinaryIO) -> Header:
    return Header.total(
        [
            Header.of(image.size[0] * image.size[1], 3, 2 if image.info["bit_depth"] > 8 else 1)
            for image in _open(stream.read())
        ]
    )


def read(stream: BinaryIO) -> Picture:
    data = stream.read()
    file, listed, trailer = _open(data), _listed(data), heif_items.trailer_of(data)
    items = listed.items.values() if listed else ()
    turned = any(item.find(b"imir") or item.find(b"irot") not in (None, b"\0") for item in items)
    loses = any(item.kind == b"tmap" for item in items)
    loses |= any(image.info.get("depth_images") or image.info.get("aux") for image in file)
    planes, fields, described = [], [], []
    for number, image in enumerate(file, 1):
        info = image.info
        values = np.asarray(image)[:, : image.size[0]].copy()  # older decoders free it with the image
        plane = Plane.from_samples(values, f"image {number}" if len(file) > 1 else "")
        maximum = 2 ** info["bit_depth"] - 1 if values.dtype == np.uint16 else None
        planes.append(
            replace(plane, premultiplied=image.premultiplied_alpha, maximum=maximum, series=number - 1)
        )
        fields.append({key: info[key] for key in _COPIED if key in info})
        own = exif.after_turning(_metadata(info)) if turned else _metadata(info)
        if loses:
            own = replace(own, xmp=xmp.without_attachments(own.xmp, keep_video=trailer.has_video))
        described.append(own)
    return Picture(
        HEIC,
        planes,
        replace(described[file.primary_index], native_only=trailer.contents),
        ["depth maps, gain maps and other auxiliary images are left out"] * loses,
        HeicCoding(fields, described, file.info.get("chroma") or 420, trailer),
        lossy=listed is None or _is_quantised(listed),
        original=None if loses else data,
    )


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    file, count = library_of(HEIC).HeifFile(), len(picture.planes)
    coding: HeicCoding = picture.native or HeicCoding([{}] * count, [picture.metadata] * count)
    has_alpha = any(plane.alpha is not None for plane in picture.planes)
    # HEVC codes alpha at the picture's quality, so only lossless keeps it bit for bit.
    lossless = options.quality is None and (has_alpha or not picture.lossy)
    if has_alpha and not lossless:
        options.warnings.append("lossy HEIC changes alpha too: leave out --quality to keep it exact")
    lossy = {"quality": options.quality or DEFAULT_QUALITY, "chroma": coding.chroma}
    settings: dict[str, Any] = _LOSSLESS if lossless else lossy
    for plane, info, metadata in zip(picture.planes, coding.fields, coding.metadata, strict=True):
        mode, values = _mode_and_values(plane, options.warnings)
        image = file.add_frombytes(mode, (values.shape[1], values.shape[0]), values.tobytes())
        space = metadata.colour_space or SRGB
        named = _SRGB | {"color_primaries": space.primaries, "transfer_characteristics": space.transfer}
        described = info.get("nclx_profile") or named
        color = {key: settings.get(key, described[key]) for key in _SRGB}
        image.info |= info | _as_fields(exif.stating(metadata, 1)) | color | {"nclx_profile": color}
    stream = io.BytesIO()
    file.save(stream, **settings)
    options.lossy, options.exact = not lossless, False
    data = stream.getvalue()
    # Viewers differ on a turn that only EXIF or XMP states, so it must stay just that. The library would
    # have repeated it in the container.
    for metadata in coding.metadata:
        upright = exif.stating(metadata, 1)
        for given, wanted in ((upright.exif, metadata.exif), (upright.xmp, metadata.xmp)):
            if given and wanted and given != wanted:
                data = data.replace(given, wanted, 1)
    return data + coding.trailer.moved_to(len(data))


def _open(data: bytes) -> Any:
    if data[8:12] in (b"msf1", b"hevc", b"hevx", b"hevm", b"hevs"):
        raise animation_refusal("HEIF")
    return library_of(HEIC).open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)


def _listed(data: bytes) -> ItemFile | None:
    with suppress(ImageError):  # whether the file is damaged is for the library to say
        return heif_items.parse(data)
    return None


def _metadata(info: dict[str, Any]) -> Metadata:
    block = (info.get("exif") or b"").removeprefix(exif.PREFIX) or None
    profile, tags = info.get("icc_profile") or None, info.get("nclx_profile") or _SRGB
    space = ColourSpace.tagged(tags["color_primaries"], tags["transfer_characteristics"])
    space = space if not profile or (space and space.is_hdr) else None
    return Metadata(profile, block, info.get("xmp"), orientation=exif.orientation(block), colour_space=space)


def _as_fields(metadata: Metadata) -> dict[str, Any]:
    fields = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
    }
    return {key: value for key, value in fields.items() if value}


def _mode_and_values(plane: Plane, warnings: list[str]) -> tuple[str, np.ndarray]:
    values, bits = samples.within_bits(plane, _DEEPEST, "HEIC", warnings)
    mode = "L" if plane.color == "grey" else "RGB"
    if plane.alpha is not None:
        mode += "a" if plane.premultiplied else "A"
    return (mode if bits == 8 else f"{mode};{bits}"), values


def _is_quantised(file: ItemFile) -> bool:
    """The main picture decides: its thumbnail and its depth map may be coded otherwise."""
    configurations = {item.find(b"hvcC") or b"" for item in file.coded(file.items[file.primary])}
    return any(not each or quantisers.hevc_is_quantised(each) for each in configurations)
