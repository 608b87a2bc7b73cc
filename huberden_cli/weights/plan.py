"""Each channel's problem, decided from the whole image before any tile is solved."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.samples import Scale
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.penalties import Penalty, make_penalty
from huberden_cli.noise.estimate import NoiseEstimate
from huberden_cli.noise.level import Noise
from huberden_cli.params import Params
from huberden_cli.weights.calibration import EnergySettings, calibrate, lambda_for, recipe_for
from huberden_cli.weights.formula import mad_threshold
from huberden_cli.weights.network_inputs import MOST_COLOUR_CONDUCTANCE, MOST_CONDUCTANCE, THRESHOLD

_MAD_SAMPLES = 4_000_000
# In grey levels: stands in for σ when a given λ must be applied to a picture with no noise.
_LEAST_SIGMA = 0.3
# A factor on the conductance for a camera's noise, whose blotches are wide. Fitted on the training data.
_CAMERA_REACH = 1.3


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
    # If so, `index` is a row of `YCC`, and the result is the data of the channels that follow.
    is_colour_step: bool = False


class Weights(NamedTuple):
    """W, and the directional S if there is one."""

    weight: np.ndarray
    edges: np.ndarray | None


class Tiling(NamedTuple):
    """The tiles that suit a kind of weights."""

    sides: dict[str, int]  # for each backend
    reach: float = 1.0  # the share of the usual halo that a border is felt across


class Weigher(Protocol):
    tiling: Tiling

    def of(self, channels: list[Channel], planes: np.ndarray, work: Workspace) -> Iterator[Weights]:
        """The weights of each channel in turn, for a tile's (C, h, w) planes."""


def plan_channels(
    image: np.ndarray,
    params: Params,
    scale: Scale,
    layout: ColourLayout,
    found: NoiseEstimate,
    is_learned: bool,
) -> list[Channel]:
    """The channels that have noise to remove, in the order of their solves."""
    if is_learned:
        return plan_learned(params, scale, layout, found)
    return plan_formula(image, params, scale, layout, found)


def plan_formula(
    image: np.ndarray, params: Params, scale: Scale, layout: ColourLayout, found: NoiseEstimate
) -> list[Channel]:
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


def plan_learned(params: Params, scale: Scale, layout: ColourLayout, found: NoiseEstimate) -> list[Channel]:
    """The colour step's two chromas, if the image is RGB, and then the channels themselves."""

    def channel(index: int, is_colour_step: bool) -> Channel:
        leader, conductance = (
            layout.leaders[index],
            MOST_COLOUR_CONDUCTANCE if is_colour_step else MOST_CONDUCTANCE,
        )
        # A grey edge is √3 times as high in luma as in R, G and B.
        sigma = found.profiles[leader].sigma * (layout.grey_gain if index == 0 else 1)
        k = (
            params.k
            if isinstance(params.k, float)
            else THRESHOLD * sigma / scale.unit / math.sqrt(conductance) / params.h
        )
        lam = lambda_for(conductance * found.channels[leader].blend(1, _CAMERA_REACH), params)
        penalty = make_penalty(params.regularizer, params.a, params.b, k, params.h * scale.unit)
        settings, fidelity = EnergySettings(k, lam, 0.0), lam * params.h**2
        return Channel(
            index, found.channels[index], sigma, settings, penalty, fidelity, 0.0, leader, (), is_colour_step
        )

    noisy = [index for index, leader in enumerate(layout.leaders) if found.profiles[leader].sigma]
    chromas = noisy[1:] if layout.is_colour else []
    return [channel(index, True) for index in chromas] + [channel(index, False) for index in noisy]
