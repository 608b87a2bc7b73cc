"""Filters for correlated noise: one that nearly whitens it, and one that joins results at full and half size.

They work on cosines, which mirror a plane at its borders where a Fourier transform would wrap it.
"""

import numpy as np

from huberden_cli.noise.bands import level_by_frequency
from huberden_cli.noise.level import Noise

# Between these frequencies, over the highest that a row can hold, a half-size result's say falls to nothing.
_CROSSOVER = (0.25, 0.5)


class Spectra:
    """For planes of one shape. Noise that is white already is passed through, uncopied."""

    def __init__(self, noise: Noise, like: np.ndarray, coarse_share: float) -> None:
        self._levels, self._coarse = None, None
        if noise.bands is not None:
            down, across = np.ix_(*(np.arange(length) / length for length in like.shape))
            self._levels = level_by_frequency(noise.bands, noise.direction, down, across).astype(like.dtype)
            self._half = np.s_[: down.size // 2, : across.size // 2]
            if coarse_share:
                radii = np.hypot(down, across)[self._half]
                self._coarse = np.interp(radii, _CROSSOVER, (coarse_share, 0)).astype(like.dtype)

    def whitened(self, plane: np.ndarray) -> list[np.ndarray]:
        """The plane with its noise evened out: at full size, and at half size if that has a share."""
        if self._levels is None:
            return [plane]
        cosines = _forward(plane) / self._levels
        return [_back(cosines)] + ([] if self._coarse is None else [_back(cosines[self._half])])

    def joined(self, planes: list[np.ndarray]) -> np.ndarray:
        """The reverse of `whitened`."""
        if self._levels is None:
            return planes[0]
        cosines = _forward(planes[0])
        if self._coarse is not None:
            cosines[self._half] += self._coarse * (_forward(planes[1]) - cosines[self._half])
        return _back(cosines * self._levels)


def _forward(plane: np.ndarray) -> np.ndarray:
    from scipy.fft import dctn

    return dctn(plane, norm="ortho")


def _back(cosines: np.ndarray) -> np.ndarray:
    from scipy.fft import idctn

    return idctn(cosines, norm="ortho")
