"""Haar bands: the five numbers that say how a plane's noise is spread from fine to coarse.

The transform is orthonormal, so white noise has its σ in every band.
"""

from collections.abc import Sequence

import numpy as np

from huberden_cli.arrays.colour import OPPONENT

BANDS = 5
# Direction is told apart at this many scales: 1, 2 and 4 pixels.
SCALES = 3
# Each band's share of white noise's variance. The coarsest stands for everything below it too.
SHARES = np.array([1 / 4, 1 / 2, 3 / 16, 3 / 64, 1 / 64])
# The bands' frequencies, over the highest that a row can hold. The coarse ones are set low, so that a filter
# made from them leaves their noise at up to 1.5σ: exact whitening gives the texture stage a worse pilot.
_FREQUENCIES = np.array([0.9, 0.6, 0.3, 0.15, 0.07])
# The mean of |cos 2θ| over the frequencies that differences across, or down, respond to.
_ALIGNED = 0.7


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


def across_and_down(planes: np.ndarray) -> np.ndarray:
    """(2, SCALES, ...): the mean squares of the differences across and down (..., h, w) planes."""
    squares = []
    for _ in range(SCALES):
        planes, across, down, _ = haar_step(planes)
        squares.append([np.mean(band * band, axis=(-2, -1)) for band in (across, down)])
    return np.array(squares).swapaxes(0, 1)


def spectrum_of(noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of pure (1 or 3, ..., h, w) noise, for brightness and for colour: its bands, and its direction.

    Direction is the logarithm of the level of differences across, over that of differences down.
    """
    planes = np.tensordot(OPPONENT.astype(noise.dtype), noise, 1) if len(noise) == 3 else noise
    bands, direction = np.zeros((2, BANDS)), np.zeros((2, SCALES))
    for number, part in enumerate((planes[:1], planes[1:])):
        if part.any():
            bands[number] = [np.sqrt(np.mean(band**2)) for band in haar_bands(part)]
            squares = across_and_down(part).reshape(2, SCALES, -1).mean(axis=2)
            across, down = squares + 1e-3 * bands[number].max() ** 2 + 1e-300
            direction[number] = np.log(across / down) / 2
    return bands, direction


def level_by_frequency(
    bands: Sequence[float], direction: Sequence[float], down: np.ndarray, across: np.ndarray
) -> np.ndarray:
    """One plane's smooth spectrum, at frequencies from 0 to 1."""
    squares = np.maximum(down**2 + across**2, _FREQUENCIES[-1] ** 2)
    octaves, known = -np.log(squares) / 2, -np.log(_FREQUENCIES)
    tilt = np.interp(octaves, known[1 : 1 + SCALES], direction) / (2 * _ALIGNED)
    return np.exp(np.interp(octaves, known, np.log(bands)) + tilt * (across**2 - down**2) / squares)
