"""One channel of a noise profile, as JSON. docs/noise.md describes the keys."""

import math
import re
from typing import Any

import numpy as np

from huberden_cli.noise.bands import BANDS, SCALES, SHARES
from huberden_cli.noise.growth import Growth
from huberden_cli.noise.known import KnownNoise
from huberden_cli.noise.level import NoiseCurve, NoiseMap
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.noise.sensor import Sensor
from huberden_cli.profiles.fields import LARGEST, Fields

_KEYS = (
    *("samples", "sigma", "colors", "bands", "direction", "white", "developed", "by_brightness"),
    *("by_position", "compression", "mosaic", "enlarged", "picture"),
)
_TYPES = (
    *(f"{kind}{bits}" for kind in ("uint", "int") for bits in (8, 16, 32, 64)),
    "float16",
    "float32",
    "float64",
)
_COMPRESSIONS = ("square root", "logarithm")
# Bounds on a multiple of σ, and on the ratio of any other number to σ.
_MULTIPLES, _FAR = (1e-9, 1e3), 1e20


def to_json(known: KnownNoise) -> dict[str, Any]:
    profile, growth, sensor = known.profile, known.growth, known.sensor
    curve, where = profile.curve, profile.by_position
    return {
        "samples": known.samples,
        "sigma": float(profile.sigma),
        "colors": profile.channels.tolist(),
        "bands": profile.bands.tolist(),
        "direction": profile.direction.tolist(),
        "white": bool(profile.is_white),
        "developed": bool(profile.is_developed),
        "by_brightness": curve and {"brightness": curve.brightness.tolist(), "level": curve.level.tolist()},
        "by_position": where
        and {"rows": where.rows.tolist(), "columns": where.columns.tolist(), "level": where.level.tolist()},
        "compression": growth
        and {
            "kind": _COMPRESSIONS[growth.is_multiplicative],
            "knee": float(growth.knee),
            "typical": list(growth.typical),
            "speckle": growth.is_speckle,
        },
        "mosaic": sensor
        and {"black": known.black, "knee": min(sensor.knee, LARGEST), "typical": sensor.typical},
        "enlarged": known.enlarged,
        "picture": known.picture,
    }


def from_json(content: Any, where: str) -> KnownNoise:
    """Raises `SettingsError` with the first fault."""
    fields = Fields(content, _KEYS, where)
    samples = fields.word("samples", _TYPES)
    limits = np.finfo(samples) if samples.startswith("float") else np.iinfo(samples)
    largest = min(float(limits.max) - float(limits.min), LARGEST)
    profile = _profile(fields, largest)
    growth, sensor, black = None, None, 0.0
    if own := fields.part("compression", "kind", "knee", "typical", "speckle"):
        is_logarithm = own.word("kind", _COMPRESSIONS) == _COMPRESSIONS[True]
        typical = own.numbers("typical", (len(profile.channels),), -largest, largest)
        knee = own.number("knee", max(np.abs(typical).max() / _FAR, 1 / LARGEST), largest)
        growth = Growth(is_logarithm, knee, tuple(typical.tolist()), own.switch("speckle"))
    if own := fields.part("mosaic", "black", "knee", "typical"):
        if growth or len(profile.channels) > 1:
            fields.refuse("mosaic", "does not go with a compression or with three colors")
        knee = own.number("knee", max(profile.sigma / _FAR, 1 / LARGEST))
        sensor = Sensor(profile.sigma, knee, own.number("typical", 0, largest))
        black = own.number("black", -largest, largest)
    picture = fields.get("picture")
    if picture is not None and not (isinstance(picture, str) and re.fullmatch("[0-9a-f]{64}", picture)):
        fields.refuse("picture", "must be a SHA-256 digest or null")
    return KnownNoise(samples, profile, growth, sensor, black, fields.number("enlarged", 1, 1e4), picture)


def _profile(fields: Fields, largest: float) -> NoiseProfile:
    sigma = fields.number("sigma", 0, largest)
    if 0 < sigma < 1 / LARGEST:
        fields.refuse("sigma", f"must be 0 or at least {1 / LARGEST:g}")
    colours = fields.numbers("colors", (None,), 0, _MULTIPLES[1])
    if len(colours) not in (1, 3) or not _is_about_one(np.mean(colours**2)):
        fields.refuse("colors", "must be 1 or 3 multiples of sigma, whose mean square is about 1")
    bands = fields.numbers("bands", (2, BANDS), 0, _MULTIPLES[1])
    # Only colour may have no noise, and then it has none in any band.
    if bands[: 1 + bands[1].any()].min() < _MULTIPLES[0] or not _is_about_one([1, 2] @ bands**2 @ SHARES):
        fields.refuse("bands", "must be positive multiples of sigma that add up to about all of it")
    curve, by_position = None, None
    if own := fields.part("by_brightness", "brightness", "level"):
        brightness = own.rising("brightness")
        if sigma and np.abs(brightness).max() > _FAR * sigma:
            own.refuse("brightness", "is out of all proportion to sigma")
        curve = NoiseCurve(brightness, own.numbers("level", brightness.shape, *_MULTIPLES))
    if own := fields.part("by_position", "rows", "columns", "level"):
        rows, columns = own.rising("rows"), own.rising("columns")
        level = own.numbers("level", (len(rows), len(columns)), 0, _MULTIPLES[1])
        by_position = NoiseMap(level.astype(np.float32), rows, columns)
    kinds = fields.switch("white"), fields.switch("developed")
    direction = fields.numbers("direction", (2, SCALES), -30, 30)
    return NoiseProfile(sigma, bands, colours, curve, *kinds, direction, by_position)


def _is_about_one(square: float) -> bool:
    return square > 0 and abs(math.log2(square)) < 2
