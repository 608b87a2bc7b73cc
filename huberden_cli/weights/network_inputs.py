"""What the network is told about the noise. Training and denoising share this."""

import numpy as np

from huberden_cli.noise.level import LEVELS, NoiseCurve

# The most conductance, over the data term's, in the main solves and in the colour step. It bounds the
# solver's iterations and the tiles' halo.
MOST_CONDUCTANCE, MOST_COLOUR_CONDUCTANCE = 36.0, 64.0
# φ turns linear where √conductance·|∇u| is this many σ.
THRESHOLD = 0.5
_QUIETEST_BAND = 0.03


def halved(planes: np.ndarray) -> np.ndarray:
    """The mean of each 2×2 block of (..., h, w) planes."""
    rows = planes[..., ::2, :] + planes[..., 1::2, :]
    return (rows[..., ::2] + rows[..., 1::2]) * planes.dtype.type(0.25)


def in_whole_cells(planes: np.ndarray, cell: int) -> np.ndarray:
    """(C, h, w) planes, mirrored below and to the right up to a multiple of `cell`."""
    below, right = (-side % cell for side in planes.shape[1:])
    return np.pad(planes, ((0, 0), (0, below), (0, right)), mode="symmetric") if below or right else planes


def cell_brightness(cells: np.ndarray) -> np.ndarray:
    """The brightness that sets the noise level, from the means of 4×4 cells."""
    padded = np.pad(cells, 1, mode="edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16


def level_maps(
    cells: np.ndarray, sigma: float, curve: NoiseCurve | None, by_position: np.ndarray | None = None
) -> np.ndarray:
    """For each 4×4 cell: the logarithm of its noise level over σ, and how fast that rises with light."""
    maps = np.zeros((2, *cells.shape), np.float32)
    level = np.ones(cells.shape, np.float32) if by_position is None else by_position
    if curve:
        brightness = cell_brightness(cells)
        own = curve.at(brightness)
        level = level * own
        maps[1] = np.clip(
            (curve.at(brightness + sigma * level) - curve.at(brightness - sigma * level)) / own, -2, 2
        )
    maps[0] = np.log(level.clip(*LEVELS))
    return maps


def spectrum_code(bands: np.ndarray, direction: np.ndarray) -> np.ndarray:
    """From what `bands.spectrum_of` gives, with the bands as multiples of σ."""
    return np.append(np.log(np.maximum(bands, _QUIETEST_BAND)) / 2, direction).astype(np.float32)
