"""The orthonormal 8×8 cosine transform."""

import numpy as np

SIZE = 8

_n = np.arange(SIZE)
BASIS = np.cos(np.pi * _n[:, None] * (2 * _n + 1) / (2 * SIZE)) * np.where(_n, 0.5, SIZE**-0.5)[:, None]
# Vertical plus horizontal frequency of each of the 64 filters.
ORDER = (_n[:, None] + _n).reshape(-1)


def block_transform(blocks: np.ndarray) -> np.ndarray:
    """The coefficients of flattened 8×8 blocks, along the last axis."""
    matrix = np.kron(BASIS, BASIS).T.astype(blocks.dtype)
    return (blocks.reshape(-1, SIZE * SIZE) @ matrix).reshape(blocks.shape)
