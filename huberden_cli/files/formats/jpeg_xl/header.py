"""The start of a JPEG XL codestream (ISO/IEC 18181-1), which imagecodecs neither reports nor lets us set.

It ends on a whole byte, so the frames that follow can be put behind another one.
"""

import struct
from dataclasses import dataclass, replace

from huberden_cli.errors import ImageError
from huberden_cli.files.formats.jpeg_xl import colour_encoding, profile
from huberden_cli.files.formats.jpeg_xl.bits import ENUM, BitReader, BitWriter, Choices
from huberden_cli.files.formats.jpeg_xl.profile import PackedProfile
from huberden_cli.files.metadata.colour_space import SRGB, ColourSpace
from huberden_cli.files.picture import animation_refusal

SIGNATURE = b"\xff\x0a"
ALPHA, _SPOT, BLACK, _CFA = 0, 2, 4, 5
USUAL_NITS = 255
_SIDE: Choices = ((1, 9), (1, 13), (1, 18), (1, 30))
_PREVIEW_SIDES = (((1, 6), (65, 8), (321, 10), (1345, 12)), ((16, 0), (32, 0), (1, 5), (33, 9)))
_RATIOS = ((1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1))
_INTEGER_BITS: Choices = ((8, 0), (10, 0), (12, 0), (1, 6))
_FLOAT_BITS: Choices = ((32, 0), (16, 0), (24, 0), (1, 6))
_CHANNEL_COUNT: Choices = ((0, 0), (1, 0), (2, 4), (1, 12))
Depth = tuple[int, int]  # bits, and how many of them are the exponent


@dataclass(frozen=True)
class ExtraChannel:
    kind: int = ALPHA
    depth: Depth = (8, 0)
    premultiplied: bool = False


@dataclass(frozen=True)
class CodestreamHeader:
    width: int
    height: int
    orientation: int = 1
    depth: Depth = (8, 0)
    small_buffers: bool = True
    extras: tuple[ExtraChannel, ...] = ()
    xyb: bool = True  # coded as light, with loss: the colour space only says how to show it
    grey: bool = False
    space: ColourSpace | None = SRGB  # None if a compressed profile follows
    peak_nits: float = USUAL_NITS
    profile: PackedProfile | None = None
    length: int = 0  # in bytes


def parse(codestream: bytes, *, with_profile: bool = True) -> CodestreamHeader:
    fields = BitReader(codestream)
    if fields.bits(16) != int.from_bytes(SIGNATURE, "little"):
        raise ImageError("damaged JPEG XL file (no codestream)")
    header = CodestreamHeader(*_size(fields))
    if not fields.bits(1):
        header = _with_metadata(header, fields)
    if not fields.bits(1):
        _skip_transforms(fields, header.xyb)
    packed_profile = profile.read(fields) if header.space is None and with_profile else None
    return replace(header, profile=packed_profile, length=-(-fields.position // 8))


def packed(header: CodestreamHeader) -> bytes:
    fields = BitWriter()
    fields.bits(1, 0)
    fields.choice(_SIDE, header.height)
    fields.bits(3, 0)
    fields.choice(_SIDE, header.width)
    fields.bits(2, 0b10)  # not the defaults, and with the optional fields
    fields.bits(6, header.orientation - 1)  # and no display size, preview or animation
    _write_depth(fields, header.depth)
    fields.bits(1, header.small_buffers)
    fields.choice(_CHANNEL_COUNT, len(header.extras))
    for alpha in header.extras:
        fields.bits(3, 0)
        _write_depth(fields, alpha.depth)
        fields.bits(5, alpha.premultiplied << 4)  # at full size, with no name
    fields.bits(1, header.xyb)
    colour_encoding.write(fields, header.grey, header.space)
    fields.bits(1, header.peak_nits == USUAL_NITS)
    if header.peak_nits != USUAL_NITS:
        fields.bits(49, int.from_bytes(struct.pack("<e", header.peak_nits), "little"))
    fields.bits(3, 0b100)  # no extensions, and the usual transforms
    if header.space is None:
        assert header.profile is not None
        fields.bits(*header.profile)
    return SIGNATURE + fields.padded()


def _with_metadata(header: CodestreamHeader, fields: BitReader) -> CodestreamHeader:
    if has_options := fields.bits(1):
        header = replace(header, orientation=1 + fields.bits(3))
        if fields.bits(1):
            _size(fields)
        if fields.bits(1):
            side = _PREVIEW_SIDES[fields.bits(1)]
            fields.choice(side)
            if not fields.bits(3):
                fields.choice(side)
        if fields.bits(1):
            raise animation_refusal("JPEG XL")
    depth, small_buffers = _depth(fields), bool(fields.bits(1))
    extras = tuple(_extra_channel(fields) for _ in range(fields.choice(_CHANNEL_COUNT)))
    xyb, (grey, space) = bool(fields.bits(1)), colour_encoding.read(fields)
    if has_options and not fields.bits(1):
        header = replace(header, peak_nits=struct.unpack("<e", fields.bits(16).to_bytes(2, "little"))[0])
        fields.bits(33)
    fields.bits(2)
    return replace(
        header, depth=depth, small_buffers=small_buffers, extras=extras, xyb=xyb, grey=grey, space=space
    )


def _skip_transforms(fields: BitReader, xyb: bool) -> None:
    """A file's own colour matrix and weights for enlarging, as 16-bit floats."""
    if xyb and not fields.bits(1):
        fields.bits(16 * 16)
    given = fields.bits(3)
    fields.bits(16 * sum(count for place, count in enumerate((15, 55, 210)) if given >> place & 1))


def _size(fields: BitReader) -> tuple[int, int]:
    in_eights = fields.bits(1)

    def side() -> int:
        return 8 * (1 + fields.bits(5)) if in_eights else fields.choice(_SIDE)

    height, ratio = side(), fields.bits(3)
    return height * _RATIOS[ratio - 1][0] // _RATIOS[ratio - 1][1] if ratio else side(), height


def _depth(fields: BitReader) -> Depth:
    return (
        (fields.choice(_FLOAT_BITS), 1 + fields.bits(4))
        if fields.bits(1)
        else (fields.choice(_INTEGER_BITS), 0)
    )


def _write_depth(fields: BitWriter, depth: Depth) -> None:
    bits, exponent = depth
    fields.bits(1, exponent > 0)
    fields.choice(_FLOAT_BITS if exponent else _INTEGER_BITS, bits)
    if exponent:
        fields.bits(4, exponent - 1)


def _extra_channel(fields: BitReader) -> ExtraChannel:
    if fields.bits(1):
        return ExtraChannel()
    kind, depth = fields.choice(ENUM), _depth(fields)
    fields.choice(((0, 0), (3, 0), (4, 0), (1, 3)))  # its reduction
    fields.bits(8 * fields.choice(((0, 0), (0, 4), (16, 5), (48, 10))))  # its name
    if kind == _SPOT:
        fields.bits(64)
    elif kind == _CFA:
        fields.choice(((1, 0), (0, 2), (3, 4), (19, 8)))
    return ExtraChannel(kind, depth, kind == ALPHA and bool(fields.bits(1)))
