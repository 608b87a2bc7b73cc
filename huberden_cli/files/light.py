"""Between a colour space's values and linear light, in which diffuse white is 1."""

import numpy as np

from huberden_cli.files.metadata.colour_space import HLG, PQ, SRGB, Chromaticities, ColourSpace

WHITE_NITS = 203  # diffuse white in HDR, by ITU-R BT.2408
HLG_PEAK_NITS = 1000
D50 = np.array([0.9642, 1, 0.8249])
_BRADFORD = np.array([[0.8951, 0.2664, -0.1614], [-0.7502, 1.7135, 0.0367], [0.0389, -0.0685, 1.0296]])
_KNEE = 0.5


def adaptation(chromaticities: Chromaticities) -> np.ndarray:
    """From XYZ under the space's white to XYZ under D50."""
    gains = (_BRADFORD @ D50) / (_BRADFORD @ _points(chromaticities)[:, 0])
    return np.linalg.solve(_BRADFORD, gains[:, None] * _BRADFORD)


def to_xyz(chromaticities: Chromaticities) -> np.ndarray:
    """From linear RGB to XYZ under D50."""
    points = _points(chromaticities)
    return adaptation(chromaticities) @ (points[:, 1:] * np.linalg.solve(points[:, 1:], points[:, 0]))


def srgb_to_xyz() -> np.ndarray:
    """From linear sRGB to XYZ under its own white."""
    return np.linalg.solve(adaptation(SRGB.chromaticities), to_xyz(SRGB.chromaticities))


def linear_srgb(values: np.ndarray, space: ColourSpace, peak_nits: float = HLG_PEAK_NITS) -> np.ndarray:
    """Grey (H, W) or RGB values of 0 to 1 as light. Colours beyond sRGB have a negative part."""
    if space.transfer == PQ:  # this and the next are from ITU-R BT.2100
        power = values.clip(0, 1) ** (32 / 2523)
        ratio = np.maximum(power - 107 / 128, 0) / (2413 / 128 - 2392 / 128 * power)
        light = ratio ** (8192 / 1305) * (10_000 / WHITE_NITS)
    elif space.transfer == HLG:
        bright = (np.exp((values - 0.55991073) / 0.17883277) + 0.28466892) / 12
        scene = np.where(values > 0.5, bright, values**2 / 3)
        weights = np.linalg.solve(adaptation(space.chromaticities), to_xyz(space.chromaticities))[1]
        luminance = scene if scene.ndim == 2 else (scene @ weights)[..., None]
        gamma = 1.2 * 1.111 ** np.log2(peak_nits / HLG_PEAK_NITS)
        light = scene * np.maximum(luminance, 1e-9) ** (gamma - 1) * (peak_nits / WHITE_NITS)
    else:
        g, a, b, c, d = space.curve
        size = np.abs(values)
        light = np.copysign(np.where(size >= d, (a * size + b) ** g, c * size), values)
    if light.ndim == 2:
        return light
    return light @ np.linalg.solve(to_xyz(SRGB.chromaticities), to_xyz(space.chromaticities)).T


def tone_mapped(light: np.ndarray) -> np.ndarray:
    """Shadows and middle tones stay. Above the knee, a colour is dimmed as a whole, to keep its hue."""
    top = light if light.ndim == 2 else light.max(axis=2, keepdims=True)
    excess = np.maximum(top - _KNEE, 0)
    return light * ((_KNEE + excess / (1 + excess / (1 - _KNEE))) / (_KNEE + excess))


def srgb_values(light: np.ndarray) -> np.ndarray:
    g, a, b, c, d = SRGB.curve
    light = light.clip(0, 1)
    return np.where(light >= c * d, (light ** (1 / g) - b) / a, light / c)


def _points(chromaticities: Chromaticities) -> np.ndarray:
    """XYZ in columns: white at Y = 1, and the primaries at any scale."""
    x, y = np.reshape(chromaticities, (4, 2)).T
    return np.array([x, y, 1 - x - y]) / y[0]
