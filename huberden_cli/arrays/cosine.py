"""The orthonormal 8×8 cosine transform."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

SIZE = 8

_n = np.arange(SIZE)
BASIS = np.cos(np.pi * _n[:, None] * (2 * _n + 1) / (2 * SIZE)) * np.where(_n, 0.5, SIZE**-0.5)[:, None]
# Vertical plus horizontal frequency of each of the 64 filters.
ORDER = (_n[:, None] + _n).reshape(-1)


def block_transform(blocks: np.ndarray) -> np.ndarray:
    """The coefficients of flattened 8×8 blocks, along the last axis."""
    matrix = np.kron(BASIS, BASIS).T.astype(blocks.dtype)
    return (blocks.reshape(-1, SIZE * SIZE) @ matrix).reshape(blocks.shape)


def window_starts(length: int, step: int = 1) -> np.ndarray:
    """Every `step`th position along a line, and the last."""
    return np.r_[0 : length - SIZE : step, length - SIZE]


def analyse(image: np.ndarray, row_step: int = 1) -> np.ndarray:
    """Every filter at every column of the rows' `window_starts`, as (rows, 64, W − 7)."""
    basis = BASIS.astype(image.dtype)
    bands = basis @ np.ascontiguousarray(sliding_window_view(image, SIZE, axis=1).swapaxes(1, 2))
    stacked = bands.reshape(len(bands), -1)[window_starts(len(image), row_step)[:, None] + _n]
    return (basis @ stacked).reshape(len(stacked), SIZE * SIZE, -1)


def synthesise(coefficients: np.ndarray, tops: np.ndarray | None = None) -> np.ndarray:
    """The adjoint of `analyse`. `tops` are the rows' `window_starts`, if those are not every row."""
    rows, _, columns = coefficients.shape
    tops = np.arange(rows) if tops is None else tops
    inverse = BASIS.T.astype(coefficients.dtype)
    stacked = inverse @ coefficients.reshape(rows, SIZE, -1)
    bands = np.zeros((tops[-1] + SIZE, SIZE * columns), coefficients.dtype)
    for top, window in zip(tops.tolist(), stacked, strict=True):
        bands[top : top + SIZE] += window
    lines = inverse @ bands.reshape(len(bands), SIZE, columns)
    image = np.zeros((len(lines), columns + SIZE - 1), coefficients.dtype)
    for offset in range(SIZE):
        image[:, offset : offset + columns] += lines[:, offset]
    return image


def coverage_along(length: int, step: int = 1) -> np.ndarray:
    """The share of eight possible windows that cover each pixel of a line: 1/step except near its ends."""
    return np.convolve(np.bincount(window_starts(length, step)), np.full(SIZE, 1 / SIZE))
