"""One TIFF page: from its stored samples to planes, and back."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.tiff import stacks as tiff_stacks
from huberden_cli.files.formats.tiff import tags as tiff_tags
from huberden_cli.files.formats.tiff.tags import COLOR_MAP, DESCRIPTION
from huberden_cli.files.metadata.cfa import pattern_in_tags
from huberden_cli.files.metadata.tag_directories import Tag
from huberden_cli.files.picture import Color, Plane

_COLORS: dict[int, tuple[Color, int]] = {
    PHOTOMETRIC.MINISWHITE: ("grey", 1),
    PHOTOMETRIC.MINISBLACK: ("grey", 1),
    PHOTOMETRIC.PALETTE: ("grey", 1),
    PHOTOMETRIC.CFA: ("grey", 1),
    PHOTOMETRIC.RGB: ("rgb", 3),
    PHOTOMETRIC.SEPARATED: ("cmyk", 4),
    PHOTOMETRIC.YCBCR: ("bands", 3),
    PHOTOMETRIC.CIELAB: ("lab", 3),
    PHOTOMETRIC.ICCLAB: ("lab", 3),
}
_PHOTOMETRIC = {"rgb": PHOTOMETRIC.RGB, "cmyk": PHOTOMETRIC.SEPARATED}
_LOSSLESS = ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA", "ZSTD")
_DECODED_AS_RGB = (COMPRESSION.OJPEG, COMPRESSION.JPEG, COMPRESSION.JPEG_LOSSY)
_PHOTOMETRIC_TAG = 262
_YCBCR_TAGS = (529, 531, 532)
# Neighbouring entries of a display table, such as green or fire, differ by less than this on average.
_SMOOTH_TABLE_STEP = 0.03


@dataclass(frozen=True)
class Storage:
    """How a page holds its samples."""

    photometric: int
    extras: tuple[int, ...] = ()  # the meaning of each sample beyond the colours
    planar: bool = False
    depth: int = 1
    compression: int = COMPRESSION.ADOBE_DEFLATE
    predictor: bool = False
    tile: tuple[int, ...] | None = None
    replaced: str = ""  # the compression that the source had, if it is not the one above
    subsampling: tuple[int, int] | None = None  # of JPEG tiles that were YCbCr
    bilevel: bool = False
    inverted: bool = False  # min-is-white samples, which the planes hold the other way up

    @property
    def alpha_index(self) -> int | None:
        """Counted from the last sample."""
        kinds = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)
        return next(
            (index - len(self.extras) for index, kind in enumerate(self.extras) if kind in kinds), None
        )


@dataclass(frozen=True, eq=False)
class Page:
    storage: Storage
    tags: tuple[Tag, ...]
    sub_pages: int = 0  # how many of the following pages hang below this one
    mask: np.ndarray | None = field(default=None, repr=False)  # a transparency mask has no planes

    @property
    def plane_count(self) -> int:
        return self.storage.depth if self.mask is None else 0


def is_lossless(source: tifffile.TiffPage) -> bool:
    """Whether it has a general-purpose compression, or none. Without the tag, tifffile gives a bare 1."""
    return any(source.compression == COMPRESSION[name] for name in _LOSSLESS)


def is_plain(source: tifffile.TiffPage, style: bytes) -> bool:
    """Whether `unpack` makes one plane of the samples as they are stored, and every one is to be denoised."""
    photometric = source.photometric if _PHOTOMETRIC_TAG in source.tags else PHOTOMETRIC.MINISBLACK
    if photometric == PHOTOMETRIC.PALETTE:
        is_direct = _holds_intensities(source, style)
    elif photometric == PHOTOMETRIC.YCBCR:
        is_direct = source.compression == COMPRESSION.JPEG and source.planarconfig == 1
    else:
        is_direct = photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.SEPARATED)
    return (
        is_direct
        and source.bitspersample == 8 * np.dtype(source.dtype).itemsize
        and source.imagedepth == source.tiledepth == 1
        and not any(source.extrasamples)
        and (photometric, source.samplesperpixel) != (PHOTOMETRIC.RGB, 4)
        and not any(code in source.tags for code in (tiff_tags.GDAL_NO_DATA, tiff_tags.CFA_PATTERN))
    )


def describe(plane: Plane) -> Storage:
    """The storage for a plane that came from another format."""
    photometric = _PHOTOMETRIC.get(plane.color, PHOTOMETRIC.MINISBLACK)
    extras = [EXTRASAMPLE.UNSPECIFIED] * (plane.channels - _COLORS[photometric][1])
    extras += [] if plane.alpha is None else [EXTRASAMPLE.UNASSALPHA]
    return Storage(photometric, tuple(extras), predictor=plane.pixels.dtype.name in ("uint8", "uint16"))


def unpack(
    source: tifffile.TiffPage, stored: np.ndarray, tags: tuple[Tag, ...], style: bytes, warnings: list[str]
) -> tuple[Page, list[Plane]]:
    """`stored` has tifffile's axes: (separate samples, depth, height, width, interleaved samples).

    `style` is the first page's description, which tells microscopy from graphics.
    """
    volume = np.moveaxis(stored[..., 0], 0, -1) if len(stored) > 1 else stored[0]
    photometric = source.photometric if _PHOTOMETRIC_TAG in source.tags else PHOTOMETRIC.MINISBLACK
    storage = Storage(photometric, (), len(stored) > 1, len(volume), *_coding(source))
    if photometric == PHOTOMETRIC.MASK:
        return Page(replace(storage, predictor=False), tags, mask=volume[0, ..., 0] != 0), []
    if photometric == PHOTOMETRIC.YCBCR and source.compression in _DECODED_AS_RGB and not storage.planar:
        photometric, tags = PHOTOMETRIC.RGB, tiff_tags.without(tags, *_YCBCR_TAGS)
        storage = replace(storage, subsampling=source.subsampling or (2, 2))

    bits, maximum = source.bitspersample, None
    if photometric == PHOTOMETRIC.PALETTE and not _holds_intensities(source, style):
        volume, photometric = _looked_up(volume, source, warnings)
        tags = tiff_tags.without(tags, COLOR_MAP, *tiff_tags.SAMPLE_RANGE)
        if photometric == PHOTOMETRIC.RGB and tiff_stacks.is_shaped(tiff_tags.raw(tags, DESCRIPTION)):
            warnings.append("the description, which gives the old shape, is left out")
            tags = tiff_tags.without(tags, DESCRIPTION)
    elif isinstance(bits, int) and bits < 8:
        volume = np.rint(np.arange(2**bits) * (255 / (2**bits - 1))).astype(np.uint8)[volume.view(np.uint8)]
        tags = tiff_tags.without(tags, *tiff_tags.SAMPLE_RANGE)
        storage = replace(storage, bilevel=bits == 1 == volume.shape[-1])
        warnings.append(
            "a 1-bit picture has no shades to denoise, and is kept as it was"
            if storage.bilevel
            else f"{bits}-bit samples are widened to 8 bits"
        )
    elif isinstance(bits, int) and bits != 8 * volume.itemsize:
        maximum = 2**bits - 1 if volume.dtype == np.uint16 else None
        warnings.append(
            f"packed {bits}-bit samples are stored in {8 * volume.itemsize} bits, values unchanged"
        )

    if photometric not in _COLORS or volume.shape[-1] < _COLORS[photometric][1]:
        name = getattr(photometric, "name", photometric)
        raise ImageError(f"unsupported TIFF colour model ({name} with {volume.shape[-1]} samples)")
    extra_count = volume.shape[-1] - _COLORS[photometric][1]
    extras = tuple(map(int, source.extrasamples))
    if len(extras) != extra_count or max(extras, default=0) > EXTRASAMPLE.UNASSALPHA:
        # Readers take an undeclared fourth sample of RGB for alpha.
        is_alpha = (photometric, extra_count) == (PHOTOMETRIC.RGB, 1)
        extras = (EXTRASAMPLE.UNASSALPHA if is_alpha else EXTRASAMPLE.UNSPECIFIED,) * extra_count
    storage = replace(storage, photometric=photometric, extras=extras)
    no_data = None
    with suppress(ValueError):
        no_data = float(tiff_tags.raw(tags, tiff_tags.GDAL_NO_DATA).rstrip(b"\0"))
    if photometric == PHOTOMETRIC.MINISWHITE and no_data is None:
        storage = replace(storage, inverted=volume.dtype.name in ("uint8", "uint16"))
    planes = [_plane(samples, storage, maximum, no_data, source.is_reduced) for samples in volume]
    if planes[0].color == "grey" and (
        photometric == PHOTOMETRIC.CFA or tiff_tags.find(tags, tiff_tags.CFA_PATTERN)
    ):
        pattern = pattern_in_tags(tags, source.parent.byteorder)
        planes = [replace(plane, mosaic=True, pattern=pattern) for plane in planes]
    return Page(storage, tags), planes


def stored_samples(plane: Plane, storage: Storage) -> np.ndarray:
    """(height, width, samples), as the page holds them."""
    pixels = np.atleast_3d(_recoded(plane, storage))
    if storage.bilevel:
        return pixels != 0
    if plane.alpha is None or storage.alpha_index is None:
        return pixels
    return np.insert(pixels, pixels.shape[2] + 1 + storage.alpha_index, plane.alpha, axis=2)


def _plane(
    samples: np.ndarray, storage: Storage, maximum: int | None, no_data: float | None, preview: bool
) -> Plane:
    index, alpha = storage.alpha_index, None
    if index is not None:
        alpha = samples[..., index]
        samples = samples[..., :-1] if index == -1 else np.delete(samples, index, axis=2)
    color, channels = _COLORS[storage.photometric]
    plane = Plane(
        samples[..., 0] if samples.shape[2] == 1 else samples,
        color if samples.shape[2] == channels else "bands",
        alpha=alpha,
        premultiplied=index is not None and storage.extras[index] == EXTRASAMPLE.ASSOCALPHA,
        no_data=no_data,
        maximum=maximum,
        preview=preview,
        bilevel=storage.bilevel,
    )
    return replace(plane, pixels=_recoded(plane, storage))


def _recoded(plane: Plane, storage: Storage) -> np.ndarray:
    """Between stored values and ones that rise with what they measure. It is its own inverse."""
    pixels = plane.pixels
    if storage.inverted and plane.white:
        return plane.white - pixels
    if storage.photometric == PHOTOMETRIC.CIELAB and pixels.dtype.kind == "u":
        # a* and b* are signed, so neutral grey lies where the unsigned values wrap round.
        signs = np.zeros(pixels.shape[2], pixels.dtype)
        signs[1:3] = 1 << (8 * pixels.itemsize - 1)
        return pixels ^ signs
    return pixels


def _coding(source: tifffile.TiffPage) -> tuple[int, bool, tuple[int, ...] | None, str]:
    """The compression, predictor and tile size to write with, and the compression that gave way."""
    compression, replaced = source.compression, ""
    if not is_lossless(source):
        compression, replaced = COMPRESSION.ADOBE_DEFLATE, str(getattr(compression, "name", compression))
    can_predict = compression not in (COMPRESSION.NONE, COMPRESSION.PACKBITS)
    can_predict &= source.dtype is not None and (source.dtype.kind == "f" or source.dtype.itemsize <= 4)
    tile = source.tile if source.tile and not any(side % 16 for side in source.tile[-2:]) else None
    return compression, can_predict and source.predictor != 1, tile, replaced


def _holds_intensities(source: tifffile.TiffPage, style: bytes) -> bool:
    """Microscopy keeps measurements in the indices, and uses the palette only to show them."""
    table = source.colormap
    if table is None or table.shape != (3, 2**source.bitspersample):
        raise ImageError("damaged TIFF file (its palette is missing or the wrong size)")
    if source.bitspersample not in (8, 16):
        return False
    smooth = np.abs(np.diff(table / 65535)).mean() < _SMOOTH_TABLE_STEP
    return tiff_stacks.is_ome(style) or (tiff_stacks.is_imagej(style) and bool(smooth))


def _looked_up(volume: np.ndarray, source: tifffile.TiffPage, warnings: list[str]) -> tuple[np.ndarray, int]:
    assert source.colormap is not None
    table = source.colormap.T
    table = (table >> 8 if table.max() > 255 else table).astype(np.uint8)  # old writers stored 8 bits
    grey = bool((table == table[:, :1]).all())
    warnings.append(f"the palette is widened to 8-bit {'grey' if grey else 'RGB'}")
    indices = volume[..., 0].view(np.uint8) if volume.dtype == bool else volume[..., 0]
    colors = (table[:, :1] if grey else table)[indices]
    if volume.shape[-1] > 1:
        colors = np.concatenate([colors, volume[..., 1:]], axis=-1)
    return colors, PHOTOMETRIC.MINISBLACK if grey else PHOTOMETRIC.RGB
