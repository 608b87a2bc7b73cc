"""Haar bands: the five numbers that say how a plane's noise is spread from fine to coarse.

The transform is orthonormal, so white noise has its σ in every band.
"""

import numpy as np

BANDS = 5
# Each band's share of white noise's variance. The coarsest stands for everything below it too.
SHARES = np.array([1 / 4, 1 / 2, 3 / 16, 3 / 64, 1 / 64])


def haar_step(planes: np.ndarray) -> tuple[np.ndarray, ...]:
    """Sums of 2×2 blocks, and their differences across, down and diagonally."""
    sums, steps = (
        (planes[..., ::2, :] + planes[..., 1::2, :]) / 2,
        (planes[..., ::2, :] - planes[..., 1::2, :]) / 2,
    )
    left, right = sums[..., ::2], sums[..., 1::2]
    return left + right, left - right, steps[..., ::2] + steps[..., 1::2], steps[..., ::2] - steps[..., 1::2]


def haar_bands(planes: np.ndarray) -> list[np.ndarray]:
    """The coefficients of (..., h, w) planes, finest first, each band as (directions, ..., h/2ⁿ, w/2ⁿ)."""
    bands: list[np.ndarray] = []
    for level in range(BANDS - 1):
        planes, *sides, corner = haar_step(planes)
        bands += [np.stack([*sides, corner])] if level else [corner[None], np.stack(sides)]
    return bands
