"""The noise network: from the features of a sample of patches to the level and kind of their noise.

`training/noise_level.py` is its twin in PyTorch.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from huberden_cli.arrays.stored import load_arrays

WEIGHTS_FILE = Path(__file__).with_name("noise_level.npz")
# For each head, the Gaussian over which a patch hears its neighbours, in steps of the grid.
REACHES = (0.7, 1.1, 1.8, 3.0)
_HEADS = len(REACHES)
_KNOWN = 7  # the knot feature that says whether any pixels lie there


class Answer(NamedTuple):
    """Logarithms."""

    by_knot: np.ndarray
    by_patch: np.ndarray
    # Ten bands, three channels, six directions, white σ, and the odds that it is white, developed and uneven.
    summary: np.ndarray


def gaussian(length: int, reach: float) -> np.ndarray:
    """(length, length): how near each two rows or columns of the grid are."""
    return np.exp(-0.5 * (np.subtract.outer(*[np.arange(length, dtype=np.float32)] * 2) / reach) ** 2)


def on_grid(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """(k, rows, columns): the sums of (N, k) values, whose rows and columns are the (2, N) `places`."""
    grid = np.zeros((*places.max(axis=1) + 1, values.shape[1]), values.dtype)
    np.add.at(grid, tuple(places), values)
    return np.moveaxis(grid, 2, 0)


def blurred(grid: np.ndarray, reach: float) -> np.ndarray:
    return gaussian(grid.shape[1], reach) @ grid @ gaussian(grid.shape[2], reach)


def answer(patches: np.ndarray, knots: np.ndarray, nearness: np.ndarray, places: np.ndarray) -> Answer:
    stored = load_arrays(WEIGHTS_FILE)

    def layer(name: str, values: np.ndarray) -> np.ndarray:
        return values @ stored[f"{name}.weight"].T + stored[f"{name}.bias"]

    def attention(name: str, values: np.ndarray) -> np.ndarray:
        logits = layer(name, values)
        odds = np.exp(logits - logits.max(axis=0))
        return odds / odds.sum(axis=0)

    def pooled(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.einsum("nhw,nh->hw", values.reshape(len(values), _HEADS, -1), weights).reshape(-1)

    def around(values: np.ndarray) -> np.ndarray:
        says = 0.5 + 0.5 * np.tanh(layer("heed", values) / 2) + 1e-4
        means = []
        for own, say, reach in zip(np.split(values, _HEADS, axis=1), says.T, REACHES, strict=True):
            sums = blurred(on_grid(np.column_stack([own * say[:, None], say]), places), reach)[:, *places]
            means.append(sums[:-1] / sums[-1])
        return np.vstack(means).T

    embedded = layer("embed", patches)
    one = embedded + layer("patch1", _rectified(embedded))
    first = pooled(one, attention("attend1", one))
    context = layer("context", first) + layer("neighbours", around(one))
    two = one + layer("patch3", _rectified(layer("patch2", _rectified(one)) + context))
    weights = attention("attend2", two)
    near = nearness * (weights[:, 0] * len(patches) + 0.01)
    local = layer("knot1", np.hstack([near @ two / (near.sum(axis=1, keepdims=True) + 1e-5), knots]))
    known = knots[:, _KNOWN] / knots[:, _KNOWN].sum()
    whole = np.concatenate([first, pooled(two, weights), known @ _rectified(local)])
    whole = layer("whole2", _rectified(layer("whole1", whole)))
    local = local + whole
    by_knot = layer("level", local + layer("knot2", _rectified(local)))
    by_patch = layer("place3", _rectified(layer("place1", two) + layer("place2", whole)))
    return Answer(by_knot[:, 0], by_patch[:, 0], layer("summary", whole))


def _rectified(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)
