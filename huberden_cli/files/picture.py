"""A decoded file: the planes to denoise, and all that must come back with them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, BinaryIO, Literal

import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import Format
from huberden_cli.files.metadata.colour_space import ColourSpace

Color = Literal["grey", "rgb", "cmyk", "lab", "bands"]
OUTPUT_DTYPES = ("uint8", "uint16", "float32")
_METRES_AN_INCH = 0.0254


@dataclass(frozen=True)
class Header:
    """The size of a file's picture, all pages together."""

    pixels: int
    samples: int
    bytes_decoded: int

    @classmethod
    def of(cls, pixels: int, channels: int, sample_bytes: int = 1) -> "Header":
        return cls(pixels, pixels * channels, pixels * channels * sample_bytes)

    @classmethod
    def total(cls, parts: Sequence["Header"]) -> "Header":
        return cls(
            sum(part.pixels for part in parts),
            sum(part.samples for part in parts),
            sum(part.bytes_decoded for part in parts),
        )


@dataclass(frozen=True, eq=False)
class Plane:
    """One two-dimensional image of a file."""

    pixels: np.ndarray  # (H, W) or (H, W, C), without alpha, as stored: not turned upright
    color: Color
    name: str = ""  # empty for a lone image
    alpha: np.ndarray | None = None
    premultiplied: bool = False
    no_data: float | None = None  # the value that marks a hole in a map
    maximum: int | None = None  # the value of white, where the file sets it below the type's limit
    preview: bool = False  # a thumbnail or pyramid level of another plane
    bilevel: bool = False  # stored as black or white, with no shades to denoise
    mosaic: bool = False  # the file says that a colour filter array lay over the sensor
    # Two tiles that repeat from pixels[0, 0], where the file gives them. The first is the smallest that holds
    # each site's colour, as uint8: 0 red, 1 green, 2 blue.
    pattern: np.ndarray | None = None
    black: np.ndarray | None = None  # (h, w), or (h, w, C) like the pixels: the value of no light
    # Planes of one series have one size and type, and differ in their index along its axes: T, Z, C, or
    # Q where the file gives no name. Axes of length one are left out.
    series: int = 0
    position: dict[str, int] = field(default_factory=dict)
    z_spacing: float | None = None  # a voxel's depth over its width, where the file states both

    @classmethod
    def from_samples(cls, samples: np.ndarray, name: str = "") -> "Plane":
        """Grey or RGB, each with or without alpha, told apart by the number of channels."""
        samples = np.atleast_3d(samples)
        alpha = samples[..., -1] if samples.shape[2] in (2, 4) else None
        if samples.shape[2] <= 2:
            return cls(samples[..., 0], "grey", name, alpha)
        return cls(samples[..., :3], "rgb", name, alpha)

    def samples(self) -> np.ndarray:
        """The pixels with alpha as their last channel."""
        return self.pixels if self.alpha is None else np.dstack([self.pixels, self.alpha])

    @property
    def channels(self) -> int:
        return self.pixels.shape[2] if self.pixels.ndim == 3 else 1

    @property
    def white(self) -> int | None:
        """Full scale, for the sample types that have one by convention."""
        return self.maximum or {"uint8": 255, "uint16": 65535}.get(self.pixels.dtype.name)

    @property
    def opaque(self) -> float:
        """The alpha of a pixel that hides what lies behind it."""
        return self.white or (1.0 if self.pixels.dtype.kind == "f" else np.iinfo(self.pixels.dtype).max)

    @property
    def is_grey(self) -> bool:
        """Whether it is stored as grey, or has three equal channels."""
        if self.color != "rgb":
            return self.color == "grey"
        return all(_equal(self.pixels[..., 0], self.pixels[..., channel]) for channel in (1, 2))

    @property
    def photo_colors(self) -> bool:
        return self.color in ("grey", "rgb")

    @property
    def visible(self) -> np.ndarray | None:
        """False where the stored colour means nothing or must stay; None if there is no such pixel."""
        if self.bilevel:
            return np.zeros(self.pixels.shape[:2], bool)
        mask = None if self.alpha is None else self.alpha != 0
        if self.no_data is not None:
            filled = (np.atleast_3d(self.pixels) != self.no_data).any(axis=2)
            mask = filled if mask is None else mask & filled
        return None if mask is None or mask.all() else mask

    def with_pixels(self, pixels: np.ndarray) -> "Plane":
        """New pixels may be uint8, uint16 or float32. As integers, their full scale stands for `white`."""
        if pixels.shape != self.pixels.shape:
            raise ValueError("new pixels must have the shape of the old")
        if pixels.dtype != self.pixels.dtype:
            return self._retyped(pixels)
        if self.maximum is not None:
            pixels = np.minimum(pixels, np.maximum(self.pixels, self.maximum))
            if self.black is not None and not self.mosaic:
                # A sensor's clipped samples stay clipped, or white balance would tint them. One that has
                # fallen far was a hot pixel. A mosaic's are seen to where it is denoised.
                is_clipped = (self.pixels >= self.maximum) & (pixels > self.maximum // 2)
                np.copyto(pixels, self.pixels, where=is_clipped)
        if self.premultiplied and self.alpha is not None and pixels.dtype.kind == "u":
            # Premultiplied colour above its alpha would glow.
            ceiling = np.maximum(np.atleast_3d(self.pixels), self.alpha[..., None])
            pixels = np.minimum(pixels, ceiling.reshape(pixels.shape))
        if self.no_data is not None:  # holes neither close nor open
            pixels = np.where((self.pixels == self.no_data) | (pixels == self.no_data), self.pixels, pixels)
        return replace(self, pixels=pixels)

    def _retyped(self, pixels: np.ndarray) -> "Plane":
        if pixels.dtype.name not in OUTPUT_DTYPES:
            raise ValueError(f"new pixels must have the old type, or one of {OUTPUT_DTYPES}")
        new, dtype = replace(self, pixels=pixels, maximum=None, black=None), pixels.dtype
        if self.alpha is not None:
            alpha = (self.alpha / np.float32(self.opaque)).clip(0, 1) * new.opaque
            new = replace(new, alpha=(np.rint(alpha) if new.white else alpha).astype(dtype))
        if self.no_data is None:
            return new
        holes = np.isnan(self.pixels) if np.isnan(self.no_data) else self.pixels == self.no_data
        if new.white:  # the nearest value that the type has; data that lands on it steps aside
            scaled = np.nan_to_num(self.no_data * (new.white / self.white if self.white else 1))
            no_data = float(np.rint(scaled).clip(0, new.white))
            pixels = np.where(pixels == no_data, dtype.type(no_data - 1 if no_data else 1), pixels)
        else:
            no_data = float(np.float32(np.clip(self.no_data, np.finfo(dtype).min, np.finfo(dtype).max)))
        return replace(new, pixels=np.where(holes, dtype.type(no_data), pixels), no_data=no_data)


@dataclass(frozen=True)
class Metadata:
    """What can move between formats, as raw bytes, and the names of what cannot."""

    icc: bytes | None = None
    exif: bytes | None = None  # from its TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    orientation: int = 1
    native_only: tuple[str, ...] = ()
    colour_space: ColourSpace | None = None  # None for sRGB, and where the profile decides

    @property
    def pixels_a_metre(self) -> list[int]:
        return [min(round(value / _METRES_AN_INCH), 2**31 - 1) for value in self.dpi or (0, 0)]


def dpi_from_metres(across: int, down: int) -> tuple[float, float] | None:
    return (across * _METRES_AN_INCH, down * _METRES_AN_INCH) if min(across, down) > 0 else None


@dataclass(frozen=True, eq=False)
class Picture:
    format: Format
    planes: list[Plane]
    metadata: Metadata = Metadata()
    warnings: list[str] = field(default_factory=list)  # what reading had to leave out or change
    native: Any = None  # what the format's module needs to write the same kind of file again
    stack_shape: tuple[int, ...] = ()  # the axes over which the planes run, where the file names them
    copied: tuple[str, ...] = ()  # images that are not pictures, such as error maps: kept as they are
    lossy: bool = False
    # The file's bytes while its pixels are untouched, in formats where encoding again could only lose.
    original: bytes | None = field(default=None, repr=False)
    # The source values that became black and white, when a narrower format forced a stretch.
    stretched_from: tuple[float, float] | None = None
    # What was done to each plane's colours, when another format could not describe them.
    recolouring: Callable[[Plane], Plane] | None = None
    retyped: bool = False  # the pixels have another type than the file had, and must be written in it

    @property
    def main_planes(self) -> list[Plane]:
        return [plane for plane in self.planes if not plane.preview] or self.planes

    def with_pixels(self, pixels: Sequence[np.ndarray]) -> "Picture":
        """The same picture with new pixels for each plane."""
        pairs = list(zip(self.planes, pixels, strict=True))
        retyped = self.retyped or any(plane.pixels.dtype != new.dtype for plane, new in pairs)
        reusable = self.original is not None and not retyped
        untouched = reusable and all(_equal(plane.pixels, new) for plane, new in pairs)
        planes = [plane.with_pixels(new) for plane, new in pairs]
        return replace(self, planes=planes, original=self.original if untouched else None, retyped=retyped)


@dataclass
class EncodeOptions:
    """What an encoder is asked for, and where it reports back."""

    quality: int | None = None
    threads: int = 1
    warnings: list[str] = field(default_factory=list)
    lossy: bool = False
    exact: bool = True  # cleared if, lossy or not, the file may not decode to the pixels given


def animation_refusal(kind: str) -> ImageError:
    return ImageError(
        f"animated {kind} is not supported, and its first frame alone would lose the rest: "
        "export the frames as files or as a multi-page TIFF"
    )


def truncated() -> ImageError:
    return ImageError("the file is truncated: it ends before the picture does")


def read_exactly(stream: BinaryIO, count: int) -> bytes:
    data = stream.read(count)
    if len(data) < count:
        raise truncated()
    return data


def _equal(first: np.ndarray, second: np.ndarray) -> bool:
    return all(
        np.array_equal(first[top : top + 64], second[top : top + 64]) for top in range(0, len(first), 64)
    )
