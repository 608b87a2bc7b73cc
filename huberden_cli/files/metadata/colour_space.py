"""A colour space that a file names with tags rather than with a profile. The codes are ITU-T H.273's."""

from dataclasses import dataclass

Chromaticities = tuple[float, ...]  # x and y of white, red, green and blue
CUSTOM, UNSPECIFIED = 0, 2
LINEAR, SRGB_CURVE, PQ, HLG = 8, 13, 16, 18

D65, _C = (0.3127, 0.329), (0.31, 0.316)
_P3 = (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)
_SMPTE_C = (*D65, 0.63, 0.34, 0.31, 0.595, 0.155, 0.07)
PRIMARIES: dict[int, Chromaticities] = {
    1: (*D65, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    4: (*_C, 0.67, 0.33, 0.21, 0.71, 0.14, 0.08),
    5: (*D65, 0.64, 0.33, 0.29, 0.6, 0.15, 0.06),
    6: _SMPTE_C,
    7: _SMPTE_C,
    8: (*_C, 0.681, 0.319, 0.243, 0.692, 0.145, 0.049),
    9: (*D65, 0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    11: (0.314, 0.351, *_P3),
    12: (*D65, *_P3),
    22: (*D65, 0.63, 0.34, 0.295, 0.605, 0.155, 0.077),
}
# As ICC writes them: light is (a·v + b)^g from v = d on, and c·v below.
_CURVES = {
    **dict.fromkeys((1, 6, 14, 15), (1 / 0.45, 1 / 1.099, 0.099 / 1.099, 1 / 4.5, 0.081)),
    **{code: (gamma, 1, 0, 0, 0) for code, gamma in ((4, 2.2), (5, 2.8), (LINEAR, 1), (17, 2.6))},
    SRGB_CURVE: (2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045),
}


@dataclass(frozen=True)
class ColourSpace:
    primaries: int = 1
    transfer: int = SRGB_CURVE
    custom_primaries: Chromaticities = ()
    gamma: float = 0  # a custom transfer: light is the value to this power

    @classmethod
    def tagged(cls, primaries: int, transfer: int) -> "ColourSpace | None":
        """None for sRGB, which viewers assume for whatever is unspecified."""
        unsaid = (CUSTOM, UNSPECIFIED)
        space = cls(1 if primaries in unsaid else primaries, SRGB_CURVE if transfer in unsaid else transfer)
        return None if space == SRGB else space

    @property
    def chromaticities(self) -> Chromaticities:
        return self.custom_primaries or PRIMARIES.get(self.primaries, ())

    @property
    def curve(self) -> tuple[float, ...]:
        """Empty for HDR, and for a transfer that is not known."""
        return (self.gamma, 1, 0, 0, 0) if self.gamma else _CURVES.get(self.transfer, ())

    @property
    def is_hdr(self) -> bool:
        return self.transfer in (PQ, HLG)

    @property
    def is_known(self) -> bool:
        return bool(self.chromaticities and (self.curve or self.is_hdr))

    @property
    def has_codes(self) -> bool:
        return CUSTOM not in (self.primaries, self.transfer)


SRGB, DISPLAY_P3, WIDE = ColourSpace(), ColourSpace(12), ColourSpace(9)
NAMES = {SRGB: "sRGB", DISPLAY_P3: "Display P3", WIDE: "BT.2020"}
UNREADABLE = ColourSpace(CUSTOM, CUSTOM)
