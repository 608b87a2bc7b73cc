"""How far to go from the first result towards the filtered patches: a share at each pixel.

Patches recover texture, but beside a bare edge or over a faint one they only let noise back in. A small
network tells which, for each cell of 4×4 pixels. `training/trust.py` is its twin in PyTorch.
"""

from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.cosine import cosine_basis
from huberden_cli.arrays.stored import load_arrays
from huberden_cli.noise.bands import BANDS
from huberden_cli.noise.level import Noise
from huberden_cli.weights.network_inputs import in_whole_cells

WEIGHTS_FILE = Path(__file__).with_name("trust.npz")
CELL = 4
# In cells: how far apart the taps of each 3×3 layer lie.
REACHES = (1, 2)
# Overlapping patches average a little of their own gain away, so the share may pass 1.
MOST_SHARE = 1.5

_n = np.arange(CELL)
_COSINES = cosine_basis(CELL) / CELL**0.5  # so that the first term is the mean
# A cell's cosines in rising order, and where its mean, its slopes and bends, and its finest detail lie.
_TRANSFORM = np.kron(_COSINES, _COSINES)[np.argsort((_n[:, None] + _n).ravel(), kind="stable")]
_SCALES = (slice(0, 1), slice(1, 6), slice(6, 16))
# In σ²: products are shown in proportion below this, and by their logarithm above.
_FAINT = 1e-3


class Proposal(NamedTuple):
    """One channel of a tile."""

    first: np.ndarray
    rest: np.ndarray  # the noisy data less `first`
    change: np.ndarray  # the filtered patches less `first`
    spread: np.ndarray  # the noise level at each pixel
    noise: Noise
    is_chroma: bool
    is_alone: bool


def features(proposal: Proposal) -> np.ndarray:
    """(features, rows, columns) of cells: the three planes' products at each scale, and the kind of noise."""
    height, width = proposal.first.shape
    rows, columns = -(-height // CELL), -(-width // CELL)
    unit = proposal.spread[::CELL, ::CELL].ravel()
    cosines: list[np.ndarray] = []
    for plane in proposal[:3]:
        cells = in_whole_cells(plane[None], CELL).reshape(rows, CELL, columns, CELL)
        found = _TRANSFORM.astype(plane.dtype) @ cells.transpose(1, 3, 0, 2).reshape(CELL * CELL, -1)
        if not cosines:
            # Brightness says nothing, but its steps between cells do.
            found[0] = np.hypot(*np.gradient(found[0].reshape(rows, columns))).ravel()
        found /= unit
        cosines.append(found.clip(-1e6, 1e6, out=found).astype(np.float32, copy=False))
    products = [
        np.einsum("kn,kn->n", one[scale], other[scale])
        for one, other in combinations_with_replacement(cosines, 2)
        for scale in _SCALES
    ]
    bands = np.log(proposal.noise.bands or np.ones(BANDS))
    kind = np.array([*bands, proposal.is_chroma, proposal.is_alone], np.float32)
    shown = np.empty((len(products) + len(kind), rows * columns), np.float32)
    shown[len(products) :] = kind[:, None]
    for row, product in zip(shown, products, strict=False):
        # NumPy's own arcsinh is not vectorised.
        size = np.abs(product) / _FAINT
        np.copysign(np.log(size + np.sqrt(size * size + 1)) / 4, product, out=row)
    return shown.reshape(-1, rows, columns)


def answer(shown: np.ndarray) -> np.ndarray:
    """The share for each cell."""
    stored, (count, rows, columns) = load_arrays(WEIGHTS_FILE), shown.shape
    # The hidden maps lie flat inside a border of zeros, so that each tap is a fixed step away.
    edge, width = max(REACHES), len(stored["embed.bias"])
    pitch = columns + 2 * edge
    bordered = np.zeros((width, rows + 2 * edge + 1, pitch), np.float32)
    flat, hidden = bordered.reshape(width, -1), bordered[:, edge : edge + rows, edge : edge + columns]

    def rectified(name: str, sums: np.ndarray) -> np.ndarray:
        sums += stored[f"{name}.bias"][:, None]
        return sums.clip(0, np.inf, out=sums).reshape(width, rows, -1)[..., :columns]

    hidden[:] = rectified("embed", stored["embed.weight"][..., 0, 0] @ shown.reshape(count, -1))
    for number, reach in enumerate(REACHES):
        taps, sums = stored[f"around.{number}.weight"], np.zeros((width, rows * pitch), np.float32)
        for down, right in np.ndindex(3, 3):
            start = (edge + (down - 1) * reach) * pitch + edge + (right - 1) * reach
            sums += taps[..., down, right].copy() @ flat[:, start : start + rows * pitch]
        hidden += rectified(f"around.{number}", sums)
    logits = np.einsum("c,chw->hw", stored["share.weight"].ravel(), hidden) + stored["share.bias"]
    return MOST_SHARE / 2 * (1 + np.tanh(logits / 2))


def trust(proposal: Proposal) -> np.ndarray:
    """The share for each pixel, interpolated between the cells' centres."""
    shares = answer(features(proposal))
    for axis in (1, 0):
        length, cells = proposal.first.shape[axis], shares.shape[axis]
        before, part = np.divmod(np.clip((np.arange(length) + 0.5) / CELL - 0.5, 0, cells - 1), 1)
        low, high = (shares.take(before.astype(int) + step, axis, mode="clip") for step in (0, 1))
        shares = low + np.expand_dims(part.astype(np.float32), 1 - axis) * (high - low)
    return shares
