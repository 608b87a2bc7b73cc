"""The noise of one plane."""

from dataclasses import dataclass

import numpy as np

# In σ: far beyond any real contrast, and far short of overflowing float32.
FARTHEST = 1e12


@dataclass(frozen=True)
class NoiseCurve:
    """The noise level, as a multiple of σ, at rising brightness."""

    brightness: np.ndarray
    level: np.ndarray

    def at(self, brightness: np.ndarray) -> np.ndarray:
        return np.interp(brightness, self.brightness, self.level).astype(brightness.dtype)


@dataclass(frozen=True)
class Noise:
    sigma: float
    # From 0 for white noise to 1 for a camera's, which demosaicing and JPEG have correlated.
    correlated: float = 0.0
    curve: NoiseCurve | None = None
    # The level in each Haar band, finest first, as a multiple of σ. None if white, or not measured.
    bands: tuple[float, ...] | None = None

    def blend(self, white: float, camera: float) -> float:
        """A setting that depends on the kind of noise."""
        return white + self.correlated * (camera - white)
