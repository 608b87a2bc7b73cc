"""The paper's edge weight W for each channel of a tile."""

import math
from collections.abc import Iterator

import numpy as np

from huberden_cli.arrays.colour import YCC, ColourLayout
from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import LEVELS, NoiseCurve
from huberden_cli.params import Params
from huberden_cli.weights import formula, formula_compiled
from huberden_cli.weights.plan import Channel, TileSize, Weights

# What an edge in colour alone counts for, beside an equally distinct one in brightness.
_COLOUR_EDGES = 0.3
# The noise level is looked up once in each square of this side.
_CELL = 4
# Automatic settings leave W well under 1 in noise, which shortens the reach.
_AUTOMATIC = TileSize({"numpy": 400, "numba": 768}, reach=0.5)
# An energy given by its numbers keeps its results, and so its tiles.
_GIVEN = TileSize({"numpy": 320, "numba": 512})


class FormulaWeights:
    """Where the noise is ℓ times σ, W = ℓ/(1 + Kq/ℓ²): smoothing is that much stronger, as must edges be."""

    def __init__(self, layout: ColourLayout, noise: NoiseEstimate, params: Params) -> None:
        self._layout, self._noise, self._rho = layout, noise, params.rho
        self.tile_size = _AUTOMATIC if params.follows_noise else _GIVEN

    def of(
        self, channels: list[Channel], planes: np.ndarray, window: Box, work: Workspace
    ) -> Iterator[Weights]:
        """One array, refilled for each channel in turn, unless the one before has the same weight."""
        energies, levels = self._measure_guides(planes, window, work)
        weight, term = work.like("weights.planes", planes[0], 2)
        previous = None
        for channel in channels:
            recipe = (channel.edge_gain, channel.leader, channel.edge_shares)
            if recipe != previous:
                previous = recipe
                shares = [(share, q) for share, q in zip(channel.edge_shares, energies, strict=True) if share]
                np.multiply(*shares[0], out=weight)
                for share, q in shares[1:]:
                    weight += np.multiply(share, q, out=term)
                level = levels.get(channel.leader, 1.0)
                if channel.leader in levels:
                    weight /= np.square(level, out=term)
                formula.edge_weight(weight, channel.edge_gain, weight, level)
            yield Weights(weight, None)

    def _measure_guides(
        self, planes: np.ndarray, window: Box, work: Workspace
    ) -> tuple[np.ndarray, dict[int, np.ndarray]]:
        """Each guide's q, and ℓ for those that lead a channel and whose noise is not even."""
        layout, guides, levels = self._layout, self._noise.guides, {}
        energies = work.like("weights.energies", planes[0], len(guides))
        smooth = work.like("weights.smooth", planes[0])
        find_edges = (formula_compiled if work.backend == "numba" else formula).find_edges
        for number, noise in enumerate(guides):
            parts = planes if layout.mean_guide else planes[number : number + 1]
            mixtures = np.full((1, len(parts)), 1 / len(parts))
            if layout.mean_guide and self._noise.profiles:
                # An edge between two equally bright colours is missing from the mean.
                mixtures = np.vstack([mixtures, YCC[1:] * math.sqrt(_COLOUR_EDGES / 3)])
            find_edges(parts, mixtures, self._rho, smooth, energies[number], work)
            if noise.curve and number in layout.leaders:
                levels[number] = _levels(noise.curve, smooth)
            if noise.by_position and number in layout.leaders:
                level = levels.get(number, 1) * noise.by_position.over(window)
                levels[number] = level.clip(*LEVELS).astype(planes.dtype)
        return energies, levels


def _levels(curve: NoiseCurve, smooth: np.ndarray) -> np.ndarray:
    height, width = smooth.shape
    rows, columns = (np.minimum(np.arange(0, n, _CELL) + _CELL // 2, n - 1) for n in smooth.shape)
    return curve.at(smooth[rows][:, columns]).repeat(_CELL, axis=1).repeat(_CELL, axis=0)[:height, :width]
