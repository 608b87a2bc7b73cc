"""A sensor's noise is white, with variance gain·signal + read², or gain·(signal + knee)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.frame import Frame, sample_blocks
from huberden_cli.arrays.ranks import middle
from huberden_cli.arrays.samples import Scale
from huberden_cli.noise.bands import SHARES, spectrum_of
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.learned import of_planes
from huberden_cli.noise.level import Noise
from huberden_cli.noise.profile import NoiseProfile

# Blocks hold whole periods of the pattern, and are at least this wide.
_LEAST_SIDE, _MOST_BLOCKS = 6, 20_000
_BINS, _FEWEST_BLOCKS, _FEWEST_IN_A_BIN = 8, 8, 4
# The shares of the blocks that are taken to hold noise alone. They are chosen anew after each fit.
_CALM, _CALM_IN_A_BIN, _FEWEST_CALM, _ROUNDS = 0.08, 0.01, 100, 4
_TRIAL_SIDE = 96


class Sensor(NamedTuple):
    read: float  # the noise at black
    knee: float  # the signal at which photon noise equals it
    typical: float  # the median signal

    @property
    def sigma(self) -> float:
        return self.read * math.sqrt(1 + self.typical / self.knee)


def measure_sensor(frames: Sequence[Frame], period: int) -> Sensor:
    """From a mosaic less its black. Pictures hardly vary along some principal components of its blocks."""
    side = period * math.ceil(_LEAST_SIDE / period)
    blocks = sample_blocks(frames, side, _MOST_BLOCKS, period).reshape(-1, side * side)
    blocks = blocks[np.ptp(blocks, axis=1) > 0]
    if len(blocks) < 2 * _FEWEST_BLOCKS:
        return Sensor(0.0, math.inf, 0.0)
    unit = float(np.abs(blocks).max())
    blocks /= unit
    # Each half of the blocks is measured along the other's components, which its own noise has not shaped.
    halves = blocks[::2], blocks[1::2]
    found = np.hstack([_along_components(*pair) for pair in (halves, halves[::-1])])
    signals, variances, lights, detail = found.clip(0)
    # Every brightness has its say, by its calmest blocks. The bins are narrowest in the shadows.
    # Clipped signals would tie, and how NumPy orders ties depends on the processor.
    order = np.argsort(found[0], kind="stable")
    bins = np.split(order, (len(signals) * np.linspace(0, 1, _BINS + 1)[1:-1] ** 2).astype(int))
    calm = everywhere = np.concatenate([n[_least(detail[n], _CALM_IN_A_BIN, _FEWEST_IN_A_BIN)] for n in bins])
    for _ in range(_ROUNDS):
        gain, knee = _likeliest(signals[calm], variances[calm])
        calm = np.union1d(everywhere, _least(detail / (lights + knee), _CALM, _FEWEST_CALM))
    return Sensor(unit * math.sqrt(gain * knee), unit * knee, unit * middle(signals))


def _along_components(blocks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Each block's signal and mean square along the quietest components, and along the middling ones."""
    # Each block counts alike, however bright.
    even, size = others / np.linalg.norm(others, axis=1, keepdims=True), blocks.shape[1]
    *parts, _ = np.split(np.linalg.eigh(even.T @ even)[1], [size // 6, size - 4], axis=1)
    return np.vstack(
        [(blocks @ np.mean(part**2, axis=1), np.mean((blocks @ part) ** 2, axis=1)) for part in parts]
    )


def _least(values: np.ndarray, share: float, fewest: int) -> np.ndarray:
    return np.argsort(values, kind="stable")[: max(round(share * len(values)), fewest)]


def _likeliest(signals: np.ndarray, variances: np.ndarray) -> tuple[float, float]:
    """The gain and the knee. Below one electron, no root would make the noise even."""
    knees = np.geomspace(1e-5, 100, 100)
    laws = signals + knees[:, None]
    gains = np.mean(variances / laws, axis=1) + 1e-300
    best = np.argmin(np.log(gains) + np.log(laws).mean(axis=1) + 1e3 * (knees < gains))
    return float(gains[best]), float(knees[best])


def sensor_noise(sigma: float, scale: Scale, follows_noise: bool) -> NoiseEstimate:
    """White noise of this level, in stored units."""
    own, profile = [Noise(sigma * scale.gain)], NoiseProfile.white(sigma * scale.gain, 1)
    return NoiseEstimate(own, own, np.zeros((1, 2)), profiles=[profile] * follows_noise, scale=scale)


def after_interpolation(
    grey: NoiseEstimate, interpolate: Callable[[np.ndarray], np.ndarray], layout: ColourLayout
) -> NoiseEstimate:
    """The noise of the (3, h, w) picture that `interpolate` makes of a mosaic whose noise is `grey`."""
    white = np.random.default_rng(0).standard_normal((_TRIAL_SIDE, _TRIAL_SIDE), np.float32)
    bands, _ = spectrum_of(interpolate(white))
    level = float(np.sqrt([1, 2] @ bands**2 @ SHARES))
    profile = NoiseProfile(level * grey.channels[0].sigma, bands / level, np.ones(3), is_white=False)
    channels, guides = of_planes([profile], layout)
    return replace(grey, channels=channels, guides=guides, profiles=[profile] if grey.profiles else ())
