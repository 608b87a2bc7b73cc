"""Spectra of a sample of 16×16 patches: the evidence from which noise is estimated."""

import math
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.cosine import ORDER, SIZE, block_transform
from huberden_cli.arrays.ranks import middle

PATCH = 2 * SIZE
_MOST_PATCHES = 2500
# Clipping a share p of Gaussian samples leaves about (1 − p)^1.55 of their variance, up to p just over 1/2.
_CLIPPING_POWER = 1.55
_MOST_CLIPPED = 0.58
# Drawn graphics have long runs of equal pixels and yet strong edges; noise never has both.
_RUN_SHARE = 0.25
_EDGE_LEVELS = 3.0


@dataclass(frozen=True)
class Survey:
    """One plane's patches. `power` is (patches, 64): each filter's mean square, corrected for clipping."""

    power: np.ndarray
    flat: np.ndarray
    drawn: np.ndarray
    usable: np.ndarray
    patches: np.ndarray


def sample_patches(image: np.ndarray) -> np.ndarray:
    """Patches on an even grid over an (H, W, C) image, as (C, patches, 16, 16)."""
    rows, columns = image.shape[0] - PATCH + 1, image.shape[1] - PATCH + 1
    # An odd step visits every phase of a JPEG's block grid.
    step = (
        max(7, math.ceil(math.sqrt(rows * columns / _MOST_PATCHES)), max(rows, columns) // _MOST_PATCHES) | 1
    )
    windows = np.lib.stride_tricks.sliding_window_view(image, (PATCH, PATCH), axis=(0, 1))[::step, ::step]
    return np.moveaxis(windows, 2, 0).reshape(image.shape[2], -1, PATCH, PATCH)


def survey(patches: np.ndarray, clipped: np.ndarray, valid: np.ndarray, level: float) -> Survey:
    """`clipped` is each patch's share of clipped samples, and `level` the size of one 8-bit grey level."""
    count = len(patches)
    brightness = patches.mean(axis=(1, 2))
    centred = (patches - brightness[:, None, None]).astype(np.float32, copy=False)
    blocks = centred.reshape(count, 2, SIZE, 2, SIZE).swapaxes(2, 3).reshape(count, 4, SIZE * SIZE)
    coefficients = block_transform(blocks)
    power = np.einsum("pbj,pbj->pj", coefficients, coefficients)
    unclipped = ((1 - np.minimum(clipped, _MOST_CLIPPED)) ** _CLIPPING_POWER).astype(np.float32)
    power *= 0.25 / unclipped[:, None]

    same = blocks[..., 1:] == blocks[..., :-1]
    runs = np.count_nonzero((same[..., 1:] & same[..., :-1]).reshape(count, -1), axis=1) / (4 * same.shape[2])
    drawn = valid & (runs > _RUN_SHARE) & (band(power, 1, 14) > _EDGE_LEVELS * level)
    flat = valid & same.all(axis=2).any(axis=1)
    usable = valid & ~flat & ~drawn & (clipped <= _MOST_CLIPPED)
    return Survey(power, flat, drawn, usable, centred)


def evenness(patches: np.ndarray) -> float:
    """The spread in a typical patch's calmer 4×4 cells over that in all of them; 0.85 for white noise."""
    variances = patches.reshape(-1, 4, 4, 4, 4).swapaxes(2, 3).reshape(-1, 16, 16).var(axis=2) + 1e-30
    return math.sqrt(middle(np.partition(variances, 3, axis=1)[:, 3] / variances.mean(axis=1)))


def band(power: np.ndarray, first: int, last: int) -> np.ndarray:
    """The root mean square over the filters whose two frequencies add up to first..last."""
    members = ((first <= ORDER) & (last >= ORDER)).astype(power.dtype)
    return np.sqrt(power @ (members / members.sum()))


def quietest(activity: np.ndarray, share: float) -> np.ndarray:
    """The positions of the smallest `share` of the values, and of at least a few."""
    return np.argsort(activity, kind="stable")[: max(6, round(share * len(activity)))]
