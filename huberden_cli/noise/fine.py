"""Rough measures of the finest noise, by which the survey tells what kind of data it has."""

import math
from collections.abc import Sequence

import numpy as np

from huberden_cli.arrays.frame import Frame, sample_blocks, some_frames
from huberden_cli.arrays.ranks import middle, quantiles

_USUAL_SPIKE = 0.975
# Under white noise, a usual spike over the median step between neighbours.
_SPIKE_IN_STEPS = 2.0


def fine_levels(blocks: np.ndarray) -> np.ndarray:
    """Each block's noise level, if it holds nothing but white noise and slopes."""
    finest = blocks[:, 1:, 1:] - blocks[:, 1:, :-1] - blocks[:, :-1, 1:] + blocks[:, :-1, :-1]
    return np.abs(finest).mean(axis=(1, 2)) * math.sqrt(math.pi / 8)


def are_alike(frames: Sequence[Frame], ratio: float) -> bool:
    """Whether the frames' noise levels lie within this ratio."""
    blocks = [sample_blocks([frame], 8, 400) for frame in some_frames(frames)]
    levels = [float(fine_levels(part).mean()) for part in blocks if len(part)]
    return not levels or max(levels) <= ratio * min(levels)


def usual_spike(blocks: np.ndarray, dtype: np.dtype) -> float:
    """How far samples pass their neighbours, short of the rarest; at least one photon where those are few."""
    photon = _photon(np.abs(np.diff(blocks, axis=2)), dtype)
    return max(photon, *(float(quantiles(rise(sign * blocks), _USUAL_SPIKE)[0]) for sign in (1, -1)))


def noise_spike(blocks: np.ndarray, dtype: np.dtype) -> float:
    """The usual spike of white noise with the blocks' median step, which specks and detail barely move."""
    steps = np.abs(np.diff(blocks, axis=2))
    return max(_photon(steps, dtype), _SPIKE_IN_STEPS * middle(steps))


def noise_spikes(blocks: np.ndarray) -> np.ndarray:
    """The same for each block by itself, with no thought of photons."""
    steps = np.sort(np.abs(np.diff(blocks, axis=2)).reshape(len(blocks), -1))
    return _SPIKE_IN_STEPS * steps[:, steps.shape[1] // 2]


def _photon(steps: np.ndarray, dtype: np.dtype) -> float:
    photon = float(steps.min(where=steps > 0, initial=np.inf))
    return min(photon, max(0.01 * np.iinfo(dtype).max, 1)) if dtype.kind in "iu" else photon


def rise(values: np.ndarray) -> np.ndarray:
    """How far each inner sample lies above the second highest of its four nearest neighbours."""
    left, right = values[..., 1:-1, :-2], values[..., 1:-1, 2:]
    up, down = values[..., :-2, 1:-1], values[..., 2:, 1:-1]
    second = np.minimum(np.fmax(left, right), np.fmax(up, down))
    np.fmax(second, np.minimum(left, right), out=second)
    np.fmax(second, np.minimum(up, down), out=second)
    return np.subtract(values[..., 1:-1, 1:-1], second, out=second)
