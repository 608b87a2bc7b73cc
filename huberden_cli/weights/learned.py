"""The learned edge map: a tile's directional weights, from the network."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import OPPONENT
from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.differences import forward_differences
from huberden_cli.noise.level import FARTHEST
from huberden_cli.noise.likeness import Likeness
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.weights.network import CELL, edge_network
from huberden_cli.weights.network_inputs import halved, in_whole_cells, level_maps, spectrum_code
from huberden_cli.weights.plan import Channel, TileSize, Weights

# The map is taken to be as soft as the formula is at this ρ, which is the default.
_OWN_RHO = 0.8
# The say that like bands have in the picture that the network is shown of a band, and then in its map.
_IN_PICTURE, _IN_MAP = 0.2, 0.5
# A map that many bands agree on is surer, and may conduct this much more.
_TRUST = 0.08
# In σ: between these steps S is brought down to 0. The network has seen few that high, and may join them.
_SURE_STEPS = (8.0, 14.0)


@dataclass(frozen=True)
class LearnedWeights:
    """RGB is shown to the network at once. Any other channel is shown as grey, helped by its like."""

    profiles: Sequence[NoiseProfile]
    rho: float
    likeness: Likeness | None = None
    # Wider tiles would spend less on halos, but the network's memory grows with them. Its answer changes
    # within four cells of a border.
    tile_size = TileSize({"numpy": 400, "numba": 512}, least_halo=4 * CELL)

    def of(
        self, channels: list[Channel], planes: np.ndarray, window: Box, work: Workspace
    ) -> Iterator[Weights]:
        bands = [channel.index for channel in channels]
        alone = (self.of_grey(planes[band], self.by_position(band, window), work, band) for band in bands)
        for shares in (
            alone if self.likeness is None else self._pooled(self.likeness, bands, planes, window, work)
        ):
            yield Weights.directed(shares, work)

    def of_colour(
        self, planes: np.ndarray, rotation: np.ndarray | None, window: Box, work: Workspace
    ) -> np.ndarray:
        """S across and down for the channels, and then for the colour step. `rotation` made the `planes`."""
        opponent = OPPONENT if rotation is None else OPPONENT @ rotation.T
        return self._shares(0, opponent / self.profiles[0].sigma, planes, self.by_position(0, window), work)

    def of_grey(
        self, plane: np.ndarray, by_position: np.ndarray | None, work: Workspace, band: int = 0
    ) -> np.ndarray:
        """S across and down, for a picture of one channel."""
        return self._shares(band, np.eye(1) / self.profiles[band].sigma, plane[None], by_position, work)[:2]

    def by_position(self, band: int, window: Box) -> np.ndarray | None:
        """The factor on the band's noise level at each row and column of the window; None if it is even."""
        known = self.profiles[band].by_position
        return known.over(window) if known else None

    def _pooled(
        self, likeness: Likeness, bands: list[int], planes: np.ndarray, window: Box, work: Workspace
    ) -> Iterator[np.ndarray]:
        """Each band's S, as a geometric mean of the maps of the bands that are like it."""
        peers = np.abs(likeness.structure).sum(axis=1)
        votes, own = likeness.structure / peers[:, None], np.eye(len(peers))
        gains = np.array([profile.sigma and 1 / profile.sigma for profile in self.profiles])
        # Half precision, because there may be hundreds of bands.
        logarithms = np.zeros((len(planes), 2, *planes.shape[1:]), np.float16)
        for band in bands:
            blend = own[band] + _IN_PICTURE * (votes[band] - own[band])
            mixture = blend * gains / np.sqrt(blend @ likeness.noise @ blend)
            shares = self._shares(
                band, mixture[None], planes, self.by_position(band, window), work, planes[band]
            )
            logarithms[band] = np.log(shares[:2] + 1e-6)
        pooling = (own + _IN_MAP * (np.abs(votes) - own)).astype(np.float32)
        for row in np.moveaxis(logarithms, 2, 0):
            row[:] = np.tensordot(pooling, row, 1)
        for band in bands:
            trust = 1 + _TRUST * (1 - 1 / float(peers[band]))
            yield np.minimum(trust * np.exp(logarithms[band], dtype=planes.dtype), 1)

    def _shares(
        self,
        number: int,
        mixture: np.ndarray,
        planes: np.ndarray,
        by_position: np.ndarray | None,
        work: Workspace,
        lit: np.ndarray | None = None,
    ) -> np.ndarray:
        """`mixture` makes the network's planes, in σ. The noise follows `lit`, or else their first."""
        profile, (count, height, width) = self.profiles[number], planes.shape
        mixed = work.like("weights.mixed", planes[: len(mixture)])
        np.matmul(
            mixture.astype(planes.dtype), planes.reshape(count, -1), out=mixed.reshape(len(mixture), -1)
        )
        mixed = np.clip(mixed, -FARTHEST, FARTHEST, out=mixed).astype(np.float32, copy=False)
        shown, mixed = mixed, in_whole_cells(mixed, CELL)
        if lit is None:
            cells = halved(halved(mixed[0])).astype(planes.dtype) * profile.sigma
        else:
            cells = _in_cells(lit)
        levels = level_maps(
            cells, profile.sigma, profile.curve, None if by_position is None else _in_cells(by_position)
        )
        network = edge_network(
            tuple(spectrum_code(profile.bands, profile.direction)), len(mixture), work.backend
        )
        shares = network.shares(mixed, levels, work)
        shares = np.ascontiguousarray(shares[:, :height, :width], planes.dtype)
        if self.rho != _OWN_RHO:
            for share in shares:
                softer, own = (blur(share, rho, np.empty_like(share), work) for rho in (self.rho, _OWN_RHO))
                np.clip(share + softer - own, 0, 1, out=share)
        loudest = math.prod(max(one.level.max(), 1) for one in (profile.curve, profile.by_position) if one)
        _part_at_sure_steps(shares, shown, loudest, work)
        return shares


def _in_cells(plane: np.ndarray) -> np.ndarray:
    return halved(halved(in_whole_cells(plane[None], CELL)[0]))


def _part_at_sure_steps(shares: np.ndarray, planes: np.ndarray, loudest: float, work: Workspace) -> None:
    """No noise makes so high a step. `planes` are in σ, and `loudest` is the highest local noise level."""
    first, last = (float(step * loudest) ** 2 for step in _SURE_STEPS)
    if np.sum(np.ptp(planes, axis=(1, 2)) ** 2) <= first:
        return
    steps = work.like("weights.steps", planes[0], len(planes), 2)
    for plane, out in zip(planes, steps, strict=True):
        forward_differences(plane, out)
    kept = np.einsum("cahw,cahw->ahw", steps, steps, out=work.like("weights.kept", steps[0]))
    kept -= last
    kept *= 1 / (first - last)
    shares.reshape(2, *kept.shape)[:] *= kept.clip(0, 1, out=kept)
