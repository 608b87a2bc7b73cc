"""How far to go from the first result towards the filtered patches: a share at each pixel.

Patches recover texture, but beside a bare edge or over a faint one they only let noise back in. A small
network tells which, for each cell of 4×4 pixels. `training/trust.py` is its twin in PyTorch.
"""

from functools import cache
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.cosine import cosine_basis
from huberden_cli.arrays.stored import load_arrays
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled.convolution_layout import RECTIFY
from huberden_cli.noise.bands import BANDS
from huberden_cli.noise.level import Noise
from huberden_cli.weights.layers import FeatureMaps, Layer
from huberden_cli.weights.layers_compiled import CompiledLayer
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


def answer(shown: np.ndarray, work: Workspace) -> np.ndarray:
    """The share for each cell."""
    stored, (embed, *around) = load_arrays(WEIGHTS_FILE), _layers(work.backend)

    def apply(layer: Layer, cells: np.ndarray) -> np.ndarray:
        rows, count, columns = cells.shape
        source = FeatureMaps("one", rows, count, columns, work)
        out = FeatureMaps("two", rows, len(layer.bias), columns, work)
        source.inner[:] = cells
        layer.apply(source.bordered() if layer.size > 1 else source.inner, out.inner, work)
        return out.inner

    hidden = apply(embed, shown.swapaxes(0, 1)).copy()
    for layer, reach in zip(around, REACHES, strict=True):
        # Taps that lie `reach` apart are a plain filter on each of the interleaved grids.
        for down, right in np.ndindex(reach, reach):
            hidden[down::reach, :, right::reach] += apply(layer, hidden[down::reach, :, right::reach])
    logits = stored["share.weight"].ravel() @ hidden + stored["share.bias"]
    return MOST_SHARE / 2 * (1 + np.tanh(logits / 2))


@cache
def _layers(backend: str) -> list[Layer]:
    stored, kind = load_arrays(WEIGHTS_FILE), CompiledLayer if backend == "numba" else Layer
    names = ["embed", *(f"around.{number}" for number in range(len(REACHES)))]
    return [kind(stored[f"{name}.weight"], stored[f"{name}.bias"], RECTIFY) for name in names]


def trust(proposal: Proposal, work: Workspace) -> np.ndarray:
    """The share for each pixel, interpolated between the cells' centres."""
    shares = answer(features(proposal), work)
    for axis in (1, 0):
        length, cells = proposal.first.shape[axis], shares.shape[axis]
        before, part = np.divmod(np.clip((np.arange(length) + 0.5) / CELL - 0.5, 0, cells - 1), 1)
        low, high = (shares.take(before.astype(int) + step, axis, mode="clip") for step in (0, 1))
        shares = low + np.expand_dims(part.astype(np.float32), 1 - axis) * (high - low)
    return shares
