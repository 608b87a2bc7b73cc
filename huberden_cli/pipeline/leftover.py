"""Whether the result's plain areas are still about as noisy as the input's.

It is there for noise that the estimate missed, so it takes nothing from the estimate. Tiles copy a few blocks
from before and after, and each watched plane is judged once it is whole.
"""

import math
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame, as_floats
from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.arrays.tiles import Box
from huberden_cli.params import Params
from huberden_cli.pipeline.steps.rounding import Rounding
from huberden_cli.pipeline.survey import Survey

WARNING = (
    "plain areas are still about as noisy as before; if that is not texture, measure one with "
    "`huberden noise FILE --region X,Y,W,H --save PROFILE`, and denoise with --noise PROFILE"
)
_SIDE, _BLOCKS, _PLANES = 32, 64, 4
_FEWEST = 4
# Noise is worth a warning above this share of the contrast, and above this many steps of an integer type.
_LOUD, _LOUD_STEPS = 0.02, 2.0
# It is still there if this share of its level is.
_KEPT = 0.75
# Noise has a kurtosis of about 3. Edges and stars have more, and print screens less.
_KURTOSIS = (2.3, 3.8)
# A picture's Haar bands about double with each octave. Those of noise are level, or level off.
_LEVEL, _LEVELLING = 1.35, 1.5
# White noise counts if it fills this share of the blocks.
_SOME = 0.05
# Coarse noise is told from texture by lying under everything: the plainest blocks are nearly this alike.
_ALIKE = 0.7
_HAAR = np.kron(*np.array([[[1, 1], [1, -1]]] * 2, np.float32)) / 2


@dataclass(frozen=True)
class Watch:
    """The blocks that are looked at: those on a lattice, in the middle channel of a few planes."""

    planes: range
    step: int

    def blocks(self, stored: Frame, result: np.ndarray, owned: Box, rounding: Rounding) -> np.ndarray:
        """(2, blocks, side, side), before and after, in the input's units. `result` is of `owned` alone."""
        channel = result.shape[2] // 2
        before = stored.part(*stored.local(owned))
        rows, columns = (
            np.arange(-side.start % self.step, side.stop - side.start - _SIDE + 1, self.step)
            for side in owned
        )
        if not (len(rows) and len(columns)):
            return np.empty((2, 0, _SIDE, _SIDE), np.float32)

        def cut(array: np.ndarray) -> np.ndarray:
            windows = np.lib.stride_tricks.sliding_window_view(array[..., channel], (_SIDE, _SIDE))
            return windows[np.ix_(rows, columns)].reshape(-1, _SIDE, _SIDE)

        old = as_floats(cut(before.pixels), None if before.visible is None else cut(before.visible))
        both = np.array([old, (as_floats(cut(result)) - rounding.offset) / rounding.gain])
        return both[:, np.isfinite(both).all(axis=(0, 2, 3))]


def plan_watch(found: Survey, params: Params) -> Watch | None:
    """None if the settings ask for noise to stay, or say how much there is."""
    is_gentle = params.strength < 1 or params.color_strength < 1 or params.grain > 0
    if is_gentle or params.sigma != "auto" or params.noise or not params.follows_noise:
        return None
    # A mosaic's colours would pass for noise.
    if found.is_mosaic or found.traits.is_mosaic:
        return None
    count, height, width, _ = found.shape
    apart = math.ceil(count / _PLANES)
    step = max(math.sqrt(height * width / _BLOCKS), max(height, width) / _BLOCKS)
    # On whole blocks, so that few straddle two tiles.
    return Watch(range((apart - 1) // 2, count, apart), _SIDE * max(round(step / _SIDE), 1))


def is_noise_left(blocks: np.ndarray) -> bool:
    if blocks.shape[1] < _FEWEST:
        return False
    low, high = quantiles(blocks[0, :, ::4, ::4], 0.005, 0.995)
    if not high > low:
        return False
    before, after = ((blocks - low) / (high - low)).clip(-1e6, 1e6).astype(np.float32, copy=False)
    powers, kurtosis = _haar_bands(before, 4)
    bands = np.sqrt(powers.mean(axis=1))
    level = np.hypot(*bands[:2])
    least = _LOUD_STEPS * np.array_equal(blocks[0, :, 0], np.rint(blocks[0, :, 0]))
    is_loud = bands[:2].max(axis=0) > max(_LOUD, least / (high - low))
    is_noise = is_loud & (kurtosis > _KURTOSIS[0]) & (kurtosis < _KURTOSIS[1])
    is_left = is_noise.copy()
    is_left[is_noise] = (
        np.sqrt(_haar_bands(after[is_noise], 2)[0].sum(axis=(0, 1)) / 3) > _KEPT * level[is_noise]
    )

    # Cloth and ripples can be as fine as white noise, but not in every direction.
    is_even = powers[:2].max(axis=(0, 1)) < _LEVEL**2 * powers[:2].min(axis=(0, 1))
    is_white = is_even & (bands[2] < _LEVELLING * bands[0])
    if np.count_nonzero(is_left & is_white) >= max(_FEWEST, _SOME * len(level)):
        return True
    # Blocks that are burnt out or blank say nothing of the noise.
    order = np.argsort(level, kind="stable")[np.count_nonzero(level == 0) :]
    plainest = order[: len(order) // 3]
    return bool(
        len(plainest) >= _FEWEST
        and is_left[plainest].mean() > 0.5
        and level[plainest[len(plainest) // 4]] > _ALIKE * level[plainest[-1]]
        and middle(bands[3, plainest] / bands[:3, plainest].max(axis=0)) < _LEVELLING
    )


def _haar_bands(blocks: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The (octaves, 3, blocks) powers, finest first and less any slope, and the second octave's kurtosis."""
    powers = []
    for octave in range(count):
        # Each 2×2 cell's sum and three differences, as one product, which is far faster than slicing.
        half = blocks.shape[2] // 2
        pairs = blocks.reshape(-1, 2, half, 2).swapaxes(0, 1).reshape(2, -1, 2)
        cells = _HAAR[:, :2] @ pairs[0].T + _HAAR[:, 2:] @ pairs[1].T
        blocks, details = cells[0].reshape(-1, half, half), cells[1:].reshape(3, -1, half * half)
        details -= details.mean(axis=2, keepdims=True)
        power = np.einsum("ijk,ijk->ij", details, details) / (half * half - 1)
        powers.append(power)
        if octave == 1:
            kurtosis = np.square(np.square(details) / (power[..., None] + 1e-30)).mean(axis=(0, 2))
    return np.array(powers), kurtosis
