"""Small, lone maxima that stand out of a plane's noise."""

import math

import numpy as np

from huberden_cli.arrays.blur import blur, mirror
from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.arrays.workspace import Workspace

# A source is what a Gaussian of the first width keeps and one of the second loses.
_WIDTH, _GROUND = 1.5, 4.5
# That filter's response to white noise of σ = 1, and the lower quartile of its pooled size over its own σ.
_NOISE_GAIN = math.sqrt((1 / _WIDTH**2 + 1 / _GROUND**2 - 4 / (_WIDTH**2 + _GROUND**2)) / (4 * math.pi))
_QUIET = 0.71
# Noise has about this many maxima a pixel above t times its σ, times t·exp(−t²/2).
_CHANCE = 0.0155
# In that σ: the faintest sources ever taken, and the brightest whose flux would suffer.
_FAINTEST, _BRIGHTEST = 3.0, 100.0
# The share of the sources taken that may be chance.
_MOST_FALSE = 0.15
# How far the blurred ground around a source may vary, in the noise's σ and in its own response.
_PLAIN, _OWN_WINGS = 0.35, 0.1
# Low counts are full of equal neighbours. Their noise is lopsided, and would pass for sources.
_MOST_TIES = 0.08

# How far a stamp reaches, and how far from the border its source must lie.
REACH, _MARGIN = 6, 2
STEPS = np.arange(-REACH, REACH + 1)
_IS_RIM = np.rint(np.hypot(STEPS[:, None], STEPS)) == REACH


def around(at: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """An index that gives the square stamp around each row and column of `at`."""
    return mirror(at[:, :1, None] + STEPS[:, None], shape[0]), mirror(at[:, 1:, None] + STEPS, shape[1])


def find_peaks(plane: np.ndarray, wings: float = _OWN_WINGS) -> tuple[np.ndarray, np.ndarray]:
    """The row, column and significance of each maximum that has plain ground, and no hole, on every side."""
    known, work = ~np.isnan(plane), Workspace()
    if not known.any() or np.mean(plane[1:] == plane[:-1]) > _MOST_TIES:
        return np.empty((0, 2), int), np.empty(0)
    values = plane - middle(plane[known])
    values = (values / (np.abs(values[known]).max() or 1)).astype(np.float32)
    by_pixels = _noise_by_pixels(values)
    np.nan_to_num(values, copy=False)
    near, response = (blur(values, rho, np.empty_like(values), work) for rho in (_WIDTH, _GROUND))
    np.subtract(near, response, out=response)
    # Many sources raise the response's own spread, and coarse noise the other measure.
    spread = float(quantiles(blur(np.abs(response), _GROUND, values, work)[known], 0.25)[0]) / _QUIET
    noise = min(spread, by_pixels * _NOISE_GAIN) or math.inf

    at = np.argwhere(response[_MARGIN:-_MARGIN, _MARGIN:-_MARGIN] > _FAINTEST * noise) + _MARGIN
    at = at[response[tuple(at.T)] < _BRIGHTEST * noise]
    for step in np.ndindex(3, 3):
        at = at[response[tuple(at.T)] >= response[tuple((at + step - 1).T)]]
    stamps = around(at, plane.shape)
    rim = near[stamps][:, _IS_RIM]
    is_plain = rim.std(axis=1) < _PLAIN * noise / _NOISE_GAIN + wings * response[tuple(at.T)]
    at = at[known[stamps].all(axis=(1, 2)) & is_plain]

    # Benjamini and Hochberg's rule: go down from the brightest while chance explains few of them.
    at = at[np.argsort(-response[tuple(at.T)])]
    heights = response[tuple(at.T)].astype(float) / noise
    by_chance = _CHANCE * np.count_nonzero(known) * heights * np.exp(-(heights**2) / 2)
    count = np.flatnonzero(by_chance <= _MOST_FALSE * np.arange(1, len(at) + 1)).max(initial=-1) + 1
    return at[:count], heights[:count]


def _noise_by_pixels(values: np.ndarray) -> float:
    """The white σ to expect at a source's scale, from how noise grows between the two finest scales."""
    levels = []
    for _ in range(2):
        height, width = (n // 2 * 2 for n in values.shape)
        a, b, c, d = (values[down:height:2, across:width:2] for down, across in np.ndindex(2, 2))
        values, corners = (a + b + c + d) / 2, np.abs(a - b - c + d) / 2
        corners = corners[corners > 0]
        levels.append(1.4826 * middle(corners) if corners.size else math.inf)
    return max(levels[0], levels[1] ** 2 / levels[0]) if max(levels) < math.inf else math.inf
