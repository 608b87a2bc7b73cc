"""Give a smoothed picture back the sum of its samples, neighbourhood by neighbourhood."""

import numpy as np

from huberden_cli.arrays.tiles import ALIGNMENT

# The knots of the correction lie where tiles may be cut, so that tiles agree on it.
KNOTS = ALIGNMENT
_ONE_COLOUR = np.zeros((1, 1), int)


def spread_out(
    missing: np.ndarray,
    weight: np.ndarray,
    corner: tuple[int, int],
    pitch: int = KNOTS,
    pattern: np.ndarray = _ONE_COLOUR,
) -> np.ndarray:
    """`weight` times a bilinear surface, with the same sum as `missing`, which is 0 where `weight` is.

    Each colour of a mosaic's `pattern` has a surface and a sum of its own.
    """
    axes = zip(corner, missing.shape, pattern.shape, strict=True)
    down, across = (_tents(*axis, pitch).astype(missing.dtype) for axis in axes)
    is_alike = (pattern[:, :, None, None] == pattern).astype(missing.dtype)

    def at_knots(plane: np.ndarray) -> np.ndarray:
        sums = (down @ plane @ across.T).reshape(
            len(pattern), -1, pattern.shape[1], len(across) // pattern.shape[1]
        )
        return np.tensordot(is_alike, sums, ((2, 3), (0, 2))).swapaxes(1, 2).reshape(len(down), -1)

    owed, weights = at_knots(missing), at_knots(weight)
    surface = down.T @ np.divide(owed, weights, out=np.zeros_like(owed), where=weights > 0) @ across
    return np.multiply(surface, weight, out=surface)


def _tents(first: int, length: int, period: int, pitch: int) -> np.ndarray:
    """(period·knots, length): each pixel's shares, which add up to 1, by its place in the period."""
    places = (first % pitch + np.arange(length) + 0.5) / pitch
    tents = np.maximum(1 - np.abs(places - np.arange(int(places[-1]) + 2)[:, None]), 0)
    return np.vstack([tents * ((first + np.arange(length)) % period == n) for n in range(period)])
