"""A pilot image from groups of similar 8×8 patches.

Each group is Wiener-filtered with the covariance of the guide's patches, as in the second step of Lebrun,
Buades and Morel's NL-Bayes. A group is smaller than a patch, so the inverse is taken on the group's side.
"""

from functools import reduce
from operator import iadd

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from huberden_cli.compiled.patch_layout import GROUP, REACH, SIZE, STEADYING, WINDOW

_GROUPS_AT_ONCE = 256


def pad(image: np.ndarray, value: float) -> np.ndarray:
    return np.pad(np.ascontiguousarray(image), REACH, constant_values=value)


def find_groups(guide: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For the patch at each of rows × columns, the positions of the `GROUP` most like it, itself included."""
    padded, span = pad(guide, np.inf), 2 * REACH
    width, stride = guide.shape[1], padded.shape[1]
    groups = np.empty((len(rows), len(columns), GROUP), np.int64)
    for number, row in enumerate(rows):
        # Indexed [line of the patch, shift down, shift right, column].
        shifted = sliding_window_view(padded[row : row + span + SIZE - 1], (span, width))[:, :span].swapaxes(
            1, 2
        )
        squares = np.zeros((span, span, width), guide.dtype)
        for line in range(SIZE):
            difference = shifted[line] - guide[row + line]
            squares += np.square(difference, out=difference)
        distances = squares.reshape(-1, width).T[columns + np.arange(SIZE)[:, None]].sum(axis=0)
        distances[:, REACH * span + REACH] = -1
        down, right = np.divmod(np.argpartition(distances, GROUP - 1, axis=1)[:, :GROUP], span)
        groups[number] = (row + down) * stride + columns[:, None] + right
    return groups.reshape(-1, GROUP)


def mix_groups(noisy: np.ndarray, guide: np.ndarray, groups: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The weighted mean, at each pixel, of all the filtered patches that cover it.

    With the guide's patches as the rows of Y and the noisy ones as X, each less its mean patch, a group
    becomes XYᵀ(YYᵀ + ridge)⁻¹Y. X is split into Y and the rest, which float32 needs at high contrast.
    """
    rest, guide = pad(noisy - guide, 0), pad(guide, 0)
    size = groups.shape[1]
    within = (np.arange(SIZE)[:, None] * guide.shape[1] + np.arange(SIZE)).reshape(-1)
    identity, window = np.eye(size, dtype=guide.dtype), np.outer(WINDOW, WINDOW).astype(guide.dtype).ravel()
    sums, corners = np.zeros((2, guide.size), guide.dtype)
    for start in range(0, len(groups), _GROUPS_AT_ONCE):
        chosen = slice(start, start + _GROUPS_AT_ONCE)
        pixels, ridge = groups[chosen, :, None] + within, ridges[chosen, None, None]
        both = np.concatenate([guide.reshape(-1)[pixels], rest.reshape(-1)[pixels]], axis=1)
        halves = both.reshape(-1, 2, size, SIZE * SIZE)
        means = halves.mean(axis=2, keepdims=True)
        halves -= means
        products = both @ halves[:, 0].swapaxes(1, 2)
        steadied = ridge + STEADYING * np.trace(products, axis1=1, axis2=2)[:, None, None]
        products /= steadied
        inverse = np.linalg.inv(products[:, :size] + identity)
        mixing = products[:, size:] @ inverse + (identity - (ridge / steadied) * inverse)
        # A group counts by how little noise it keeps.
        trust = 1 / (np.square(identity - inverse).sum(axis=(1, 2)) / SIZE**2 + 1 / size)
        filtered = (mixing @ halves[:, 0] + means.sum(axis=1)) * (trust[:, None, None] * window)
        np.add.at(sums, pixels.reshape(-1), filtered.reshape(-1))
        np.add.at(corners, groups[chosen].reshape(-1), trust.repeat(size))
    return weighted_mean(sums.reshape(guide.shape), corners.reshape(guide.shape), guide)


def weighted_mean(sums: np.ndarray, corners: np.ndarray, guide: np.ndarray) -> np.ndarray:
    """`corners` holds each patch's weight at its first pixel. What no patch covers is left as in `guide`.

    All three are padded, and the result is not.
    """
    height, width = (length - 2 * REACH for length in sums.shape)
    down = reduce(iadd, (share * corners[REACH - n :][:height] for n, share in enumerate(WINDOW)))
    covering = reduce(iadd, (share * down[:, REACH - n :][:, :width] for n, share in enumerate(WINDOW)))
    inner = np.s_[REACH:-REACH, REACH:-REACH]
    return np.divide(sums[inner], covering, out=guide[inner].copy(), where=covering > 0)
