"""Each channel's problem, decided from the whole image before any tile is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.penalties import Penalty, make_penalty
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params
from huberden_cli.weights.calibration import EnergySettings, calibrate, lambda_for, recipe_for
from huberden_cli.weights.formula import mad_threshold
from huberden_cli.weights.network_inputs import THRESHOLD

_MAD_SAMPLES = 4_000_000
# In grey levels: stands in for σ when a given λ must be applied to a picture with no noise.
_LEAST_SIGMA = 0.3
# A factor on the conductance for a camera's noise, whose blotches are wide. Fitted on the training data.
_CAMERA_REACH = 1.3
# In a volume: the most conductance, over the data term's, and in σ where φ turns linear.
_VOLUME, _VOLUME_THRESHOLD = 24.0, 0.5


@dataclass(frozen=True)
class Channel:
    """A channel that is to be solved. Everything but `settings` is in working units."""

    index: int
    noise: Noise
    sigma: float  # never 0
    settings: EnergySettings
    penalty: Penalty
    fidelity: float
    edge_gain: float
    leader: int
    # q is the sum of these multiples of each guide's edge energy.
    edge_shares: tuple[float, ...]
    # About the share of its noise's energy that the stages before leave.
    energy_left: float = 1.0


class Weights(NamedTuple):
    """W, and the directional S if there is one."""

    weight: np.ndarray
    edges: np.ndarray | None

    @classmethod
    def directed(cls, edges: np.ndarray, work: Workspace) -> "Weights":
        ones = work.like("weights.ones", edges[0])
        ones[:] = 1
        return cls(ones, edges)


class TileSize(NamedTuple):
    """The tiles that suit a kind of weights."""

    sides: dict[str, int]  # for each backend
    reach: float = 1.0  # the share of the usual halo that a border is felt across
    least_halo: int = 0


class Weigher(Protocol):
    @property
    def tile_size(self) -> TileSize: ...

    def of(
        self, channels: list[Channel], planes: np.ndarray, window: Box, work: Workspace
    ) -> Iterator[Weights]:
        """The weights of each channel in turn, for the planes of a tile's window, with channels first."""


def plan_formula(
    image: np.ndarray, params: Params, scale: Scale, layout: ColourLayout, found: NoiseEstimate
) -> list[Channel]:
    """The channels that have noise to remove."""
    channels = []
    for index, noise in enumerate(found.channels):
        if noise.sigma == 0 and params.lam == "auto":
            continue
        sigma = noise.sigma or _LEAST_SIGMA * scale.grey_level
        guide = found.guides[0] if layout.mean_guide else noise
        shares = layout.edge_shares[index]
        if not layout.mean_guide:
            # An edge counts by how far it stands out of its own plane's noise.
            shares = shares * [(sigma / max(other.sigma, 0.1 * sigma)) ** 2 for other in found.guides]
        recipe = recipe_for(
            params, noise, guide, layout.is_chroma(index), bool(found.profiles), scale.grey_level
        )
        mad = _mad(image, layout, index) * scale.gain / scale.unit if params.k == "mad" else None
        settings = calibrate(
            params, recipe, sigma / scale.unit, max(guide.sigma, 0.3 * sigma) / scale.unit, mad
        )
        # Rescaling the samples is a change of grid step, as far as φ and K are concerned.
        step = params.h * scale.unit
        penalty = make_penalty(params.regularizer, params.a, params.b, settings.k, step)
        gain = settings.edge_gain / step**2
        fidelity = settings.lam * params.h**2
        channels.append(
            Channel(
                index,
                noise,
                sigma,
                settings,
                penalty,
                fidelity,
                gain,
                layout.leaders[index],
                tuple(shares.tolist()),
            )
        )
    return channels


def _mad(image: np.ndarray, layout: ColourLayout, index: int) -> float:
    """The paper's threshold in stored units; on an even grid of pixels if the image is large."""
    height, width, count = image.shape
    stride = math.ceil(math.sqrt(height * width / _MAD_SAMPLES))
    rows, columns = np.arange(0, height, stride), np.arange(0, width, stride)
    mixture = np.eye(count)[index] if layout.rotation is None else layout.rotation[index]

    def plane(down: int, right: int) -> np.ndarray:
        at = np.ix_(np.minimum(rows + down, height - 1), np.minimum(columns + right, width - 1))
        return np.sum([mixture[n] * image[..., n][at].astype(float) for n in np.flatnonzero(mixture)], axis=0)

    here = plane(0, 0)
    return mad_threshold(np.hypot(plane(0, 1) - here, plane(1, 0) - here))


def plan_learned(
    params: Params, scale: Scale, layout: ColourLayout, found: NoiseEstimate, conductance: float
) -> list[Channel]:
    """`conductance` is that of a difference with S = 1, over the data term's."""
    channels = []
    for index, leader in enumerate(layout.leaders):
        # A grey edge is √3 times as high in luma as in R, G and B.
        if sigma := found.profiles[leader].sigma * (layout.grey_gain if index == 0 else 1):
            k = THRESHOLD * sigma / scale.unit / math.sqrt(conductance) / params.h
            reach = conductance * found.channels[leader].blend(1, _CAMERA_REACH)
            channels.append(_directed(params, scale, found, index, leader, sigma, k, reach))
    return channels


def plan_volume(params: Params, scale: Scale, found: NoiseEstimate) -> list[Channel]:
    """Each channel is a volume of its own."""
    return [
        _directed(
            params, scale, found, n, n, sigma, _VOLUME_THRESHOLD * sigma / scale.unit / params.h, _VOLUME
        )
        for n, sigma in enumerate(noise.sigma for noise in found.channels)
        if sigma
    ]


def _directed(
    params: Params,
    scale: Scale,
    found: NoiseEstimate,
    index: int,
    leader: int,
    sigma: float,
    k: float,
    conductance: float,
) -> Channel:
    k, lam = params.k if isinstance(params.k, float) else k, lambda_for(conductance, params)
    penalty = make_penalty(params.regularizer, params.a, params.b, k, params.h * scale.unit)
    settings = EnergySettings(k, lam, 0.0)
    return Channel(index, found.channels[index], sigma, settings, penalty, lam * params.h**2, 0.0, leader, ())
