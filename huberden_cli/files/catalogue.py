"""The one list of formats: how each is recognised, and what it can hold. Imports no codec."""

import os
import re
from dataclasses import dataclass

from huberden_cli.errors import ImageError

DEFAULT_MAX_PIXELS = 500_000_000
SIGNATURE_BYTES = 144


@dataclass(frozen=True)
class Format:
    name: str
    extensions: tuple[str, ...]
    signature: bytes  # a regular expression for the start of the file
    carries: tuple[str, ...] = ()  # fields of Metadata
    dtypes: tuple[str, ...] | None = ("uint8",)  # narrowest first; None for all
    colors: tuple[str, ...] | None = ("grey", "rgb")
    alpha: bool = True
    grey_alpha: bool = True  # or else grey with alpha must become RGBA
    stacks: bool = False
    longest_side: int = 2**31 - 1
    packed_bits: tuple[int, ...] = ()  # depths between 8 and 16 that it can state
    for_viewing: bool = True  # or else it holds numbers, which a conversion leaves alone
    extra: tuple[str, str] | None = None  # the optional dependency that it needs, and that one's module

    def holds_floats(self) -> bool:
        return self.dtypes is None or "float32" in self.dtypes

    def holds_grey(self, with_alpha: bool) -> bool:
        return "grey" in (self.colors or ("grey",)) and (self.grey_alpha or not with_alpha)


_TAGS = ("icc", "exif", "xmp")
_ANY_DEPTH = tuple(range(9, 16))
_TO_16_BITS = ("uint8", "uint16")

PNG = Format(
    "PNG", (".png",), rb"\x89PNG\r\n\x1a\n", (*_TAGS, "orientation", "dpi", "colour_space"), _TO_16_BITS
)
JPEG = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    rb"\xff\xd8\xff",
    (*_TAGS, "orientation", "dpi"),
    colors=("grey", "rgb", "cmyk"),
    alpha=False,
    longest_side=65500,
)
TIFF = Format(
    "TIFF",
    (".tif", ".tiff", ".btf"),
    rb"II[*+]\x00|MM\x00[*+]",
    (*_TAGS, "orientation", "dpi"),
    dtypes=None,
    colors=None,
    stacks=True,
)
WEBP = Format(
    "WebP", (".webp",), rb"RIFF....WEBP", (*_TAGS, "orientation"), colors=("rgb",), longest_side=16383
)
HEIC = Format(
    "HEIC",
    (".heic", ".heif", ".hif"),
    rb"....ftyp(hei[cxms]|hev[cxms]|mif1|msf1)",
    (*_TAGS, "colour_space"),
    _TO_16_BITS,
    stacks=True,
    grey_alpha=False,
    longest_side=16384,
    packed_bits=(10, 12),
    extra=("heic", "pillow_heif"),
)
AVIF = Format(
    "AVIF",
    (".avif",),
    rb"....ftyp(avi[fs]|m[is]f1.{4}(.{4}){0,5}avi[fs])",
    (*_TAGS, "orientation", "colour_space"),
    _TO_16_BITS,
    longest_side=32768,
    packed_bits=(10, 12),
)
JPEG_XL = Format(
    "JPEG XL",
    (".jxl",),
    rb"\xff\x0a|\0\0\0\x0cJXL \r\n\x87\n",
    ("exif", "xmp", "orientation", "colour_space"),
    (*_TO_16_BITS, "float32"),
    longest_side=2**30,
    packed_bits=_ANY_DEPTH,
)
BMP = Format(
    "BMP", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", ("dpi", "icc"), grey_alpha=False
)
GIF = Format("GIF", (".gif",), rb"GIF8[79]a", longest_side=65535)
PNM = Format(
    "PNM",
    (".pnm", ".pgm", ".ppm", ".pbm"),
    rb"P[1-6][\s#]",
    (),
    _TO_16_BITS,
    alpha=False,
    packed_bits=_ANY_DEPTH,
)
NPY = Format("NPY", (".npy",), rb"\x93NUMPY", dtypes=None, colors=None, stacks=True, for_viewing=False)
FITS = Format(
    "FITS",
    (".fits", ".fit", ".fts", ".fz"),
    rb"SIMPLE  =",
    dtypes=None,
    colors=None,
    alpha=False,
    stacks=True,
    for_viewing=False,
    extra=("fits", "astropy.io.fits"),
)

FORMATS = (PNG, JPEG, TIFF, WEBP, AVIF, HEIC, JPEG_XL, BMP, GIF, PNM, NPY, FITS)
BY_EXTENSION = {extension: format for format in FORMATS for extension in format.extensions}
IMAGE_EXTENSIONS = frozenset(BY_EXTENSION)

# RAW stands apart from that list: a scan leaves it out unless asked, and only RAW can be written as RAW.
DNG = ".dng"
RAW = Format(
    "RAW",
    (DNG,),
    rb"II\*\x00....CR\x02|IIR[OS]|MMOR|IIU\x00|FUJIFILMCCD|....ftypcrx |II....HEAPCCDR|\x00MRM|FOVb",
    extra=("raw", "rawpy"),
)
RAW_EXTENSIONS = frozenset(
    {
        ".3fr",
        ".arw",
        ".cr2",
        ".cr3",
        ".crw",
        ".dcr",
        DNG,
        ".erf",
        ".fff",
        ".iiq",
        ".k25",
        ".kdc",
        ".mef",
        ".mos",
    }
    | {".mrw", ".nef", ".nrw", ".orf", ".ori", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw", ".x3f"}
)
NOT_RAW = "only camera RAW can become a DNG: write a TIFF"

# Stores, which are read a region at a time. A scan leaves these out too.
ZARR = ".zarr"
OME_TIFF = ".ome.tif"
INSTRUMENT_EXTENSIONS = (".nd2", ".czi", ".lif")
ONLY_IN_BLOCKS = "only denoise and noise read Zarr stores and instruments' files"

_UNSUPPORTED = {
    "JPEG 2000": rb"....jP  |\xff\x4f\xff\x51",
    "Photoshop": rb"8BPS",
    "OpenEXR": rb"v/1\x01",
    "PDF": rb"%PDF",
    "DICOM": rb".{128}DICM",
}


def is_zarr(path: str) -> bool:
    return any(os.path.isfile(os.path.join(path, name)) for name in ("zarr.json", ".zarray", ".zgroup"))


def is_instrument_file(path: str) -> bool:
    return path.lower().endswith(INSTRUMENT_EXTENSIONS) and os.path.isfile(path)


def identify(start: bytes, name: str) -> Format:
    """The format of the file that begins with `start`. The name only helps to tell RAW from TIFF."""

    def begins(signature: bytes) -> bool:
        return re.match(signature, start, re.DOTALL) is not None

    if not start:
        raise ImageError("the file is empty")
    found = next((format for format in FORMATS if begins(format.signature)), None)
    if found in (None, TIFF) and (begins(RAW.signature) or name.lower().endswith(tuple(RAW_EXTENSIONS))):
        return RAW
    if found is None:
        if name.lower().endswith(INSTRUMENT_EXTENSIONS):
            raise ImageError(ONLY_IN_BLOCKS)
        for kind, signature in _UNSUPPORTED.items():
            if begins(signature):
                raise ImageError(f"{kind} files are not supported: convert it to TIFF or PNG first")
        raise ImageError(f"not an image in a known format ({', '.join(format.name for format in FORMATS)})")
    return found
