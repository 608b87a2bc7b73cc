"""PNG. libpng decodes the pixels, since Pillow narrows 16-bit colour; all other chunks are copied."""

import struct
import zlib
from dataclasses import dataclass, field, replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from huberden_cli.errors import ImageError
from huberden_cli.files.catalogue import PNG
from huberden_cli.files.formats.png import metadata as png_metadata
from huberden_cli.files.formats.png.chunks import SIGNATURE, Chunk, pixel_chunks, split
from huberden_cli.files.picture import EncodeOptions, Header, Picture, Plane, animation_refusal, truncated

_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _RGB: 3, _PALETTE: 3, _GREY_ALPHA: 2, _RGBA: 4}
_END = Chunk(b"IEND", b"").packed()
_BEST_DEFLATE_RATIO = 1032
# Not marked safe to copy, but known to stay true when the pixels are denoised.
_STILL_TRUE = b"PLTE tRNS bKGD sBIT iCCP sRGB gAMA cHRM cICP mDCV cLLI sPLT tIME sCAL pCAL sTER".split()
# Statistics and indexes of the old data, or the controls of an animation with one frame.
_OBSOLETE = (b"hIST", b"iDOT", b"acTL", b"fcTL")


@dataclass
class SurroundingChunks:
    """The chunks on either side of the pixel data."""

    before: list[Chunk] = field(default_factory=list)
    after: list[Chunk] = field(default_factory=list)

    def find(self, kind: bytes) -> bytes | None:
        return next((chunk.body for chunk in self.before if chunk.kind == kind), None)

    def color_key(self) -> np.ndarray | None:
        """The one colour that stands for transparency, in a file without an alpha channel."""
        body = self.find(b"tRNS")
        return None if body is None else np.frombuffer(body, ">u2")


def read_header(stream: BinaryIO) -> Header:
    width, height, depth, color_type = _dimensions(stream.read(26))
    return Header.of(width * height, _CHANNELS[color_type], 2 if depth == 16 else 1)


def read(stream: BinaryIO) -> Picture:
    warnings: list[str] = []
    samples, around, depth, color_type = _decode(stream.read(), warnings)
    plane = Plane.from_samples(samples)
    if color_type == _PALETTE:
        colors = np.frombuffer(around.find(b"PLTE") or b"", np.uint8).reshape(-1, 3)
        if (colors == colors[:, :1]).all() and around.find(b"iCCP") is None:
            plane, colors = replace(plane, pixels=plane.pixels[..., 0], color="grey"), colors[:, :1]
        around.before = _without_palette(around.before, colors)
        warnings.append(f"the palette is widened to 8-bit {'grey' if plane.color == 'grey' else 'RGB'}")
    elif depth < 8:
        around.before = _widened(around.before, depth)
        warnings.append(f"{depth}-bit samples are widened to 8 bits")
    if (key := around.color_key()) is not None:
        if plane.alpha is None and len(key) == plane.channels:
            opaque = (np.atleast_3d(plane.pixels) != key).any(axis=2)
            plane = replace(plane, alpha=opaque * plane.pixels.dtype.type(plane.white))
        else:  # malformed, and ignored by viewers
            around.before = [chunk for chunk in around.before if chunk.kind != b"tRNS"]
    return Picture(PNG, [plane], png_metadata.extract(around.before + around.after), warnings, around)


def encode(picture: Picture, options: EncodeOptions) -> bytes:
    (plane,) = picture.planes
    around: SurroundingChunks = picture.native or SurroundingChunks(
        png_metadata.as_chunks(picture.metadata, grey=plane.color == "grey")
    )
    if picture.retyped:
        around = replace(around, before=_retyped(around.before, plane))
    key = around.color_key()
    samples = np.atleast_3d(plane.samples() if key is None else _keyed(plane, key, options))
    height, width, channels = samples.shape
    color_type = (_GREY, _GREY_ALPHA, _RGB, _RGBA)[channels - 1]
    header = Chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8 * samples.itemsize, color_type, 0, 0, 0))
    return b"".join(
        [
            SIGNATURE,
            *(chunk.packed() for chunk in [header, *around.before]),
            *pixel_chunks(samples, options.threads),
            *(chunk.packed() for chunk in around.after),
            _END,
        ]
    )


def _dimensions(data: bytes) -> tuple[int, int, int, int]:
    if len(data) < 26:
        raise truncated()
    kind, width, height, depth, color_type = struct.unpack_from(">4sIIBB", data, 12)
    if kind != b"IHDR" or color_type not in _CHANNELS or depth not in (1, 2, 4, 8, 16):
        raise ImageError("damaged PNG file (no valid header)")
    return width, height, depth, color_type


def _decode(data: bytes, warnings: list[str]) -> tuple[np.ndarray, SurroundingChunks, int, int]:
    width, height, depth, color_type = _dimensions(data)
    around, essential, has_pixels = SurroundingChunks(), [], False
    for kind, whole in list(split(data)):
        if kind in (b"IHDR", b"IDAT") or (color_type == _PALETTE and kind in (b"PLTE", b"tRNS")):
            essential.append(whole)
            has_pixels |= kind == b"IDAT"
        if kind == b"IDAT":  # libpng checks these
            continue
        name = kind.decode()
        if kind == b"fdAT":
            raise animation_refusal("PNG")
        if zlib.crc32(whole[4:-4]) != int.from_bytes(whole[-4:]):
            if name[0].isupper() or kind == b"tRNS":
                raise ImageError(f"damaged PNG file (wrong checksum in its {name} chunk)")
            warnings.append(f"the damaged {name} chunk is left out")
        elif kind in _STILL_TRUE or (name[0].islower() and name[3].islower()):
            (around.after if has_pixels else around.before).append(Chunk(kind, bytes(whole[8:-4])))
        elif name[0].isupper() and kind != b"IHDR":
            raise ImageError(f"unsupported PNG file (it needs the unknown {name} chunk)")
        elif kind not in (b"IHDR", *_OBSOLETE):
            warnings.append(f"the {name} chunk depends on the old pixels and is left out")
    if width * height * depth // 8 > _BEST_DEFLATE_RATIO * len(data):
        raise truncated()
    samples = imagecodecs.png_decode(b"".join([SIGNATURE, *essential, _END]))
    return samples, around, depth, color_type


def _without_palette(chunks: list[Chunk], colors: np.ndarray) -> list[Chunk]:
    kept = []
    for kind, body in chunks:
        if kind == b"bKGD" and len(body) == 1 and body[0] < len(colors):
            kept.append(Chunk(kind, colors[body[0]].astype(">u2").tobytes()))
        elif kind not in (b"PLTE", b"tRNS", b"sBIT", b"bKGD"):
            kept.append(Chunk(kind, body))
    return kept


def _widened(chunks: list[Chunk], depth: int) -> list[Chunk]:
    top = 2**depth - 1
    return [
        Chunk(kind, struct.pack(">H", (int.from_bytes(body) & top) * 255 // top))
        if kind in (b"tRNS", b"bKGD")
        else Chunk(kind, body)
        for kind, body in chunks
        if kind != b"sBIT"
    ]


def _retyped(chunks: list[Chunk], plane: Plane) -> list[Chunk]:
    """The chunks for the other of PNG's two depths. A colour key gives way to the alpha channel."""
    kept = []
    for kind, body in chunks:
        if kind == b"bKGD":
            colour = np.frombuffer(body, ">u2", len(body) // 2)
            body = (colour * 257 if plane.white == 65535 else colour >> 8).astype(">u2").tobytes()
        if kind not in (b"tRNS", b"sBIT"):
            kept.append(Chunk(kind, body))
    return kept


def _keyed(plane: Plane, key: np.ndarray, options: EncodeOptions) -> np.ndarray:
    """Pixels in which the key colour marks the transparent places, and only those."""
    assert plane.alpha is not None
    pixels = np.atleast_3d(plane.pixels).copy()
    hidden = plane.alpha == 0
    wrong = (pixels == key).all(axis=2) != hidden
    if wrong.any():
        pixels[wrong] = key
        pixels[wrong & ~hidden, -1] ^= 1
        options.exact = False
    return pixels
