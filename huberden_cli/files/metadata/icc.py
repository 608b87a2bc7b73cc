"""ICC profiles: make one for a tagged space, find the space that one describes, and apply one."""

import struct

import numpy as np

from huberden_cli.files import light
from huberden_cli.files.metadata.colour_space import LINEAR, NAMES, ColourSpace

_HEADER_BYTES = 128
_RELATIVE_COLORIMETRIC = 1
_SAME_WITHIN = 2 * 257


def profile_of(space: ColourSpace, *, grey: bool = False) -> bytes:
    """A version 4 display profile. It has no date, so that equal runs write equal files."""
    curve = b"para" + struct.pack(">4xH2x", 3) + _fixed(space.curve)
    tags = {
        b"desc": _text(NAMES.get(space, "From the source's colour tags")),
        b"cprt": _text("No copyright"),
        b"wtpt": b"XYZ \0\0\0\0" + _fixed(light.D50),
        b"chad": b"sf32\0\0\0\0" + _fixed(light.adaptation(space.chromaticities)),
    }
    if grey:
        tags[b"kTRC"] = curve
    else:
        for letter, column in zip((b"r", b"g", b"b"), light.to_xyz(space.chromaticities).T, strict=True):
            tags |= {letter + b"XYZ": b"XYZ \0\0\0\0" + _fixed(column), letter + b"TRC": curve}
    table, values = struct.pack(">I", len(tags)), b""
    start = _HEADER_BYTES + 4 + 12 * len(tags)
    for name, value in tags.items():
        table += struct.pack(">4sII", name, start + len(values), len(value))
        values += value + bytes(-len(value) % 4)
    kinds = b"mntr" + (b"GRAY" if grey else b"RGB ") + b"XYZ "
    header = struct.pack(">I4xI12s3H6x4s28x", start + len(values), 0x4300000, kinds, 2000, 1, 1, b"acsp")
    return (header + _fixed(light.D50)).ljust(_HEADER_BYTES, b"\0") + table + values


def applied(pixels: np.ndarray, profile: bytes, space: ColourSpace) -> np.ndarray | None:
    """Grey or RGB integers in another space; None if the profile is damaged, or for other channels."""
    import imagecodecs

    model = "gray" if pixels.ndim == 2 else "rgb"
    try:
        return imagecodecs.cms_transform(
            np.ascontiguousarray(pixels),
            profile,
            profile_of(space, grey=pixels.ndim == 2),
            colorspace=model,
            outcolorspace=model,
            planar=False,
            intent=_RELATIVE_COLORIMETRIC,
        )
    except (imagecodecs.CmsError, ValueError):
        return None


def space_of(profile: bytes, *, grey: bool) -> ColourSpace | None:
    """The common space whose values mean the same as the profile's, if there is one."""
    probe = (np.indices((6, 6, 6)).reshape(3, 36, 6).T * 11_000 + 5_000).astype(np.uint16)
    probe = probe[..., 0] if grey else probe
    for space in (*NAMES, *(ColourSpace(each.primaries, LINEAR) for each in NAMES)):
        result = applied(probe, profile, space)
        if result is not None and np.abs(result.astype(int) - probe).max() <= _SAME_WITHIN:
            return space
    return None


def _fixed(numbers: np.ndarray | tuple[float, ...]) -> bytes:
    return np.rint(np.ravel(numbers) * 65536).astype(">i4").tobytes()


def _text(text: str) -> bytes:
    coded = text.encode("utf-16-be")
    return b"mluc" + struct.pack(">4xII4sII", 1, 12, b"enUS", len(coded), 28) + coded
