"""S for each difference of a volume: the paper's formula, and the learned map of its slices."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.level import LEVELS
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.plan import Channel, TileSize, Weights

# The formula's blur over ρ, and the blurred step, in σ, that halves S².
_BLUR_PER_RHO, _EDGE = 1.8, 0.05
# S = gain·formula^q·(A·B)^p, where A and B are the learned maps of the two slices that hold the difference.
_GAIN, _FORMULA_POWER, _SLICE_POWER = 0.9, 0.25, 0.43


@dataclass(frozen=True)
class VolumeWeights:
    """The formula averages in three dimensions, but coarsely. The network is exact, but sees only two."""

    rho: float
    spacing: float  # between planes, in pixels
    network: LearnedWeights | None
    tile_size = TileSize({"numpy": 160, "numba": 160})

    def of(
        self, channels: list[Channel], planes: np.ndarray, window: Box, work: Workspace
    ) -> Iterator[Weights]:
        ones = np.broadcast_to(planes.dtype.type(1), planes.shape[1:])
        edges = work.like("weights.edges", ones, 3)
        for channel in channels:
            # By the volume's own axes, which run z, y, x.
            by_axis = edges[::-1]
            known = channel.noise.by_position
            sigma = channel.sigma * (known.over(window).clip(*LEVELS) if known else 1)
            self._formula(planes[channel.index], sigma, by_axis, work)
            if self.network:
                self._refine(self.network, planes[channel.index], channel.index, by_axis, window, work)
            by_axis[0] /= self.spacing
            yield Weights(ones, edges)

    def _formula(
        self, volume: np.ndarray, sigma: float | np.ndarray, edges: np.ndarray, work: Workspace
    ) -> None:
        """Like the paper's weight, along each axis apart, from the volume blurred in all three."""
        from scipy.ndimage import gaussian_filter

        rho = _BLUR_PER_RHO * self.rho
        smooth = work.like("descent.variables", volume, 3)[0]
        gaussian_filter(volume, (rho / self.spacing, rho, rho), output=smooth)
        for axis, edge in enumerate(edges):
            lines, steps = smooth.swapaxes(0, axis), edge.swapaxes(0, axis)
            np.subtract(lines[1:], lines[:-1], out=steps[:-1])
            steps[-1] = 0
            edge /= _EDGE * sigma
            np.reciprocal(np.hypot(1, edge, out=edge), out=edge)

    def _refine(
        self,
        network: LearnedWeights,
        volume: np.ndarray,
        band: int,
        edges: np.ndarray,
        window: Box,
        work: Workspace,
    ) -> None:
        edges **= _FORMULA_POWER
        edges *= _GAIN
        level = network.by_position(band, window)
        for normal in range(3):
            down, across = (np.moveaxis(edges[axis], normal, 0) for axis in range(3) if axis != normal)
            for number, picture in enumerate(np.moveaxis(volume, normal, 0)):
                work.check()
                own = (
                    level
                    if level is None
                    else np.moveaxis(np.broadcast_to(level, volume.shape), normal, 0)[number]
                )
                shares = network.of_grey(np.ascontiguousarray(picture), own, work, band) ** _SLICE_POWER
                across[number] *= shares[0]
                down[number] *= shares[1]
        # The network has already seen the larger steps between distant planes, so the spacing only caps S.
        edges[0] *= self.spacing
        edges[0].clip(0, 1, out=edges[0])
