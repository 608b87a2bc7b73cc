"""The noise network: from the features of a sample of patches to the level and kind of their noise.

`training/noise_level.py` is its twin in PyTorch.
"""

from pathlib import Path

import numpy as np

from huberden_cli.arrays.stored import load_arrays

WEIGHTS_FILE = Path(__file__).with_name("noise_level.npz")
_HEADS = 4
_KNOWN = 7  # the knot feature that says whether any pixels lie there


def answer(patches: np.ndarray, knots: np.ndarray, nearness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms: each knot's level; then ten bands, three channels, white σ, and two kinds' odds."""
    stored = load_arrays(WEIGHTS_FILE)

    def layer(name: str, values: np.ndarray) -> np.ndarray:
        return values @ stored[f"{name}.weight"].T + stored[f"{name}.bias"]

    def attention(name: str, values: np.ndarray) -> np.ndarray:
        logits = layer(name, values)
        odds = np.exp(logits - logits.max(axis=0))
        return odds / odds.sum(axis=0)

    def pooled(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.einsum("nhw,nh->hw", values.reshape(len(values), _HEADS, -1), weights).reshape(-1)

    embedded = layer("embed", patches)
    one = embedded + layer("patch1", _rectified(embedded))
    first = pooled(one, attention("attend1", one))
    two = one + layer("patch3", _rectified(layer("patch2", _rectified(one)) + layer("context", first)))
    weights = attention("attend2", two)
    near = nearness * (weights[:, 0] * len(patches) + 0.01)
    local = layer("knot1", np.hstack([near @ two / (near.sum(axis=1, keepdims=True) + 1e-5), knots]))
    known = knots[:, _KNOWN] / knots[:, _KNOWN].sum()
    whole = np.concatenate([first, pooled(two, weights), known @ _rectified(local)])
    whole = layer("whole2", _rectified(layer("whole1", whole)))
    local = local + whole
    return layer("level", local + layer("knot2", _rectified(local)))[:, 0], layer("summary", whole)


def _rectified(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 0)
