"""The colour space in a JPEG XL header."""

from huberden_cli.files.formats.jpeg_xl.bits import ENUM, BitReader, BitWriter, Choices
from huberden_cli.files.metadata.colour_space import CUSTOM, D65, PRIMARIES, SRGB, UNREADABLE, ColourSpace

_RGB, _GREY, _XYB = 0, 1, 2
_SPELLED_OUT, _RELATIVE_INTENT = 2, 1
_WHITES: dict[int, tuple[float, ...]] = {1: D65, 10: (1 / 3, 1 / 3), 11: PRIMARIES[11][:2]}
_PRIMARIES = {code: PRIMARIES[code][2:] for code in (1, 9, 11)}
_TRANSFERS = (1, 8, 13, 16, 17, 18)  # with the codes that other formats use
_COORDINATE: Choices = ((0, 19), (1 << 19, 19), (1 << 20, 20), (1 << 21, 21))


def read(fields: BitReader) -> tuple[bool, ColourSpace | None]:
    """Whether the picture is grey, and its space: None if a profile follows the header."""
    if fields.bits(1):
        return False, SRGB
    has_profile, model = fields.bits(1), fields.choice(ENUM)
    if has_profile:
        return model == _GREY, None
    if model == _XYB:
        fields.choice(ENUM)
        return False, UNREADABLE
    points = _read_points(fields, _WHITES)
    points += _PRIMARIES[1] if model == _GREY else _read_points(fields, _PRIMARIES)
    transfer, gamma = (CUSTOM, 1e7 / fields.bits(24)) if fields.bits(1) else (fields.choice(ENUM), 0)
    fields.choice(ENUM)
    code = next((code for code, known in PRIMARIES.items() if known == points), CUSTOM)
    return model == _GREY, ColourSpace(code, transfer, () if code else points, gamma)


def write(fields: BitWriter, grey: bool, space: ColourSpace | None) -> None:
    fields.bits(2, (space is None) << 1)
    fields.choice(ENUM, _GREY if grey else _RGB)
    if space is None:
        return
    _write_points(fields, _WHITES, D65 if grey else space.chromaticities[:2])
    if not grey:
        _write_points(fields, _PRIMARIES, space.chromaticities[2:])
    alike = (code for code in _TRANSFERS if space.curve and ColourSpace(1, code).curve == space.curve)
    transfer = space.transfer if space.is_hdr else next(alike, None)
    fields.bits(1, transfer is None)
    if transfer is None:
        fields.bits(24, round(1e7 / space.curve[0]))
    else:
        fields.choice(ENUM, transfer)
    fields.choice(ENUM, _RELATIVE_INTENT)


def _read_points(fields: BitReader, named: dict[int, tuple[float, ...]]) -> tuple[float, ...]:
    code = fields.choice(ENUM)
    if code != _SPELLED_OUT:
        return named[code]
    folded = [fields.choice(_COORDINATE) for _ in named[1]]  # odd numbers stand for negative ones
    return tuple((-(value + 1) if value % 2 else value) / 2e6 for value in folded)


def _write_points(fields: BitWriter, named: dict[int, tuple[float, ...]], points: tuple[float, ...]) -> None:
    code = next((code for code, known in named.items() if known == points), _SPELLED_OUT)
    fields.choice(ENUM, code)
    if code == _SPELLED_OUT:
        for value in (round(point * 1e6) for point in points):
            fields.choice(_COORDINATE, 2 * value if value >= 0 else -2 * value - 1)
