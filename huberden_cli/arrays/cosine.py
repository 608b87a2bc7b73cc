"""The orthonormal 8×8 cosine transform."""

import numpy as np

SIZE = 8


def cosine_basis(size: int) -> np.ndarray:
    """Orthonormal, with one frequency in each row."""
    n = np.arange(size)
    norms = np.where(n, (2 / size) ** 0.5, size**-0.5)
    return np.cos(np.pi * n[:, None] * (2 * n + 1) / (2 * size)) * norms[:, None]


_n = np.arange(SIZE)
BASIS = cosine_basis(SIZE)
# Vertical plus horizontal frequency of each of the 64 filters.
ORDER = (_n[:, None] + _n).reshape(-1)


def block_transform(blocks: np.ndarray) -> np.ndarray:
    """The coefficients of flattened 8×8 blocks, along the last axis."""
    matrix = np.kron(BASIS, BASIS).T.astype(blocks.dtype)
    return (blocks.reshape(-1, SIZE * SIZE) @ matrix).reshape(blocks.shape)
