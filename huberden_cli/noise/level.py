"""The noise of one plane."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.tiles import Box
from huberden_cli.noise.bands import SCALES

# In σ: far beyond any real contrast, and far short of overflowing float32.
FARTHEST = 1e12
# The least and the greatest local level, as multiples of σ.
LEVELS = (0.1, 10.0)


@dataclass(frozen=True)
class NoiseCurve:
    """The noise level, as a multiple of σ, at rising brightness."""

    brightness: np.ndarray
    level: np.ndarray

    def at(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.brightness, self.level).astype(brightness.dtype)


@dataclass(frozen=True, eq=False)
class NoiseMap:
    """A factor on the noise level by position, known where some rows and columns of a plane cross."""

    level: np.ndarray
    rows: np.ndarray
    columns: np.ndarray

    def over(self, window: Box) -> np.ndarray:
        """The factor at each pixel of the window's last two axes."""
        level = self.level
        for axis, (known, side) in enumerate(zip((self.rows, self.columns), window[-2:], strict=True)):
            at = np.interp(np.arange(side.start, side.stop), known, np.arange(len(known)))
            before, part = np.divmod(at, 1)
            low, high = (level.take(before.astype(int) + step, axis, mode="clip") for step in (0, 1))
            level = low + np.expand_dims(part.astype(level.dtype), 1 - axis) * (high - low)
        return level


@dataclass(frozen=True)
class Noise:
    sigma: float
    # From 0 for white noise to 1 for a camera's, which demosaicing and JPEG have correlated.
    correlated: float = 0.0
    curve: NoiseCurve | None = None
    # The level in each Haar band, finest first, as a multiple of σ. None if white, or not measured.
    bands: tuple[float, ...] | None = None
    # As `bands.spectrum_of` gives it.
    direction: tuple[float, ...] = (0.0,) * SCALES
    by_position: NoiseMap | None = None

    def blend(self, white: float, camera: float) -> float:
        """A setting that depends on the kind of noise."""
        return white + self.correlated * (camera - white)

    def levels(self, brightness: np.ndarray, window: Box) -> np.ndarray:
        """The level at each pixel of a window, as a multiple of σ."""
        levels = self.curve.at(brightness) if self.curve else np.ones_like(brightness)
        if self.by_position:
            levels *= self.by_position.over(window)
        return levels.clip(*LEVELS, out=levels)
