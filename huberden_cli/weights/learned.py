"""The learned edge map: a tile's directional weights, from the network."""

from collections.abc import Iterator, Sequence

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.colour import OPPONENT, ColourLayout
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.profile import NoiseProfile
from huberden_cli.weights.network import CELL, EdgeNetwork
from huberden_cli.weights.network_inputs import halved, level_maps, spectrum_code
from huberden_cli.weights.plan import Channel, Weights

# The map is taken to be as soft as the formula is at this ρ, which is the default.
_OWN_RHO = 0.8
# In σ: far beyond any real contrast, and far short of overflowing float32.
_FARTHEST = 1e12


class LearnedWeights:
    """RGB is shown to the network at once. Any other channel is shown alone, as grey.

    Bands that share their edges take the geometric mean of their own map and of all the bands' maps.
    """

    def __init__(
        self, layout: ColourLayout, profiles: Sequence[NoiseProfile], rho: float, backend: str
    ) -> None:
        self._profiles, self._rho, self._is_rgb = profiles, rho, layout.is_colour
        self._is_pooled = not layout.is_colour and np.count_nonzero(layout.edge_shares[0]) > 1
        self._mixture = (
            np.eye(1)
            if not self._is_rgb
            else OPPONENT
            if layout.rotation is None
            else OPPONENT @ layout.rotation.T
        )
        self._networks = [EdgeNetwork(spectrum_code(p.bands), len(self._mixture), backend) for p in profiles]

    def of(self, channels: list[Channel], planes: np.ndarray, work: Workspace) -> Iterator[Weights]:
        """For each channel in turn. The map is made from `planes` as they are at the first."""
        ones = work.like("weights.ones", planes[0])
        ones[:] = 1
        if self._is_rgb:
            shares = self._shares(0, planes, work)
            yield from (Weights(ones, shares[2:] if one.is_colour_step else shares[:2]) for one in channels)
            return
        maps = (self._shares(one.index, planes[one.index : one.index + 1], work)[:2] for one in channels)
        if self._is_pooled:
            # Half precision, because there may be hundreds of bands.
            roots = [np.sqrt(share).astype(np.float16) for share in maps]
            common = np.exp(sum(np.log(root + planes.dtype.type(1e-3)) for root in roots) / len(roots))
            maps = (np.minimum(root * common, 1) for root in roots)
        yield from (Weights(ones, share) for share in maps)

    def of_grey(self, plane: np.ndarray, work: Workspace) -> np.ndarray:
        """S across and down, for a picture of the first channel."""
        return self._shares(0, plane[None], work)[:2]

    def _shares(self, number: int, planes: np.ndarray, work: Workspace) -> np.ndarray:
        profile, (count, height, width) = self._profiles[number], planes.shape
        mixed = work.like("weights.mixed", planes)
        np.matmul(
            (self._mixture / profile.sigma).astype(planes.dtype),
            planes.reshape(count, -1),
            out=mixed.reshape(count, -1),
        )
        mixed = np.clip(mixed, -_FARTHEST, _FARTHEST, out=mixed).astype(np.float32, copy=False)
        if height % CELL or width % CELL:
            mixed = np.pad(mixed, ((0, 0), (0, -height % CELL), (0, -width % CELL)), mode="symmetric")
        cells = halved(halved(mixed[0])).astype(planes.dtype) * profile.sigma
        levels = level_maps(cells, profile.sigma, profile.curve)
        shares = self._networks[number].shares(mixed, levels, work)
        shares = np.ascontiguousarray(shares[:, :height, :width], planes.dtype)
        if self._rho != _OWN_RHO:
            for share in shares:
                softer, own = (blur(share, rho, np.empty_like(share), work) for rho in (self._rho, _OWN_RHO))
                np.clip(share + softer - own, 0, 1, out=share)
        return shares
