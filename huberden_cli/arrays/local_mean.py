"""Give a smoothed picture back the sum of its samples, neighbourhood by neighbourhood."""

import numpy as np

from huberden_cli.arrays.tiles import ALIGNMENT

# The knots of the correction lie where tiles may be cut, so that tiles agree on it.
KNOTS = ALIGNMENT


def spread_out(
    missing: np.ndarray, weight: np.ndarray, corner: tuple[int, int], pitch: int = KNOTS
) -> np.ndarray:
    """`weight` times a bilinear surface, with the same sum as `missing`, which is 0 where `weight` is."""
    down, across = (
        _tents(first, length, pitch).astype(missing.dtype)
        for first, length in zip(corner, missing.shape, strict=True)
    )
    owed, weights = (down @ plane @ across.T for plane in (missing, weight))
    return weight * (down.T @ np.divide(owed, weights, out=np.zeros_like(owed), where=weights > 0) @ across)


def _tents(first: int, length: int, pitch: int) -> np.ndarray:
    """(knots, length): each pixel's shares, which add up to 1."""
    places = (first % pitch + np.arange(length) + 0.5) / pitch
    return np.maximum(1 - np.abs(places - np.arange(int(places[-1]) + 2)[:, None]), 0)
