"""The texture stage: the same energy again, with the first result as its data and the pilot as its centre.

    E(v) = Σ ½·(φ(|∇₊(v − pilot)|) + φ(|∇₋(v − pilot)|)) + (λ/2)·(v − first)²

So the result has the pilot's fine detail, and the first result's mean and coarse shading.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.arrays.colour import ColourLayout
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.model.energy import Box
from huberden_cli.model.penalties import make_penalty
from huberden_cli.params import Params
from huberden_cli.pipeline.smoothing import Smoothing
from huberden_cli.solvers.driver import Outcome
from huberden_cli.texture.pilot import make_pilot
from huberden_cli.tiles.image import TiledImage
from huberden_cli.tiles.threads import TileThreads
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.network_inputs import MOST_CONDUCTANCE, THRESHOLD
from huberden_cli.weights.plan import Channel, Weights

_PILOT_PROGRESS = 0.9


@dataclass(frozen=True)
class _Centred(TiledImage):
    """The solver sees `first` less `centre`. Both are (C, H, W) in its channels and units."""

    first: np.ndarray = field(kw_only=True)
    centre: np.ndarray = field(kw_only=True)

    def read_data(self, box: Box, work: Workspace, name: str) -> np.ndarray:
        return self.first[:, *box] - self.centre[:, *box]

    def write(self, planes: np.ndarray, image: np.ndarray, box: Box, work: Workspace) -> None:
        planes += self.centre[:, *box]
        super().write(planes, image, box, work)


class Unconverted(TiledImage):
    """Results stay in the solver's channels and units."""

    def write(self, planes: np.ndarray, image: np.ndarray, box: Box, work: Workspace) -> None:
        image[:, *box] = planes


class _EvenWeights:
    tiling = LearnedWeights.tiling

    def of(self, channels: list[Channel], planes: np.ndarray, work: Workspace) -> Iterator[Weights]:
        ones = work.like("weights.planes", planes[0], 2)
        ones[:] = 1
        return (Weights(ones[0], ones) for _ in channels)


def add_texture(
    noisy: TiledImage,
    first: np.ndarray,
    params: Params,
    layout: ColourLayout,
    channels: list[Channel],
    is_learned: bool,
    threads: TileThreads,
    out: np.ndarray,
) -> list[Outcome]:
    """Fill `out`. `first` is the first result, unrounded."""
    threads.begin_stage(_PILOT_PROGRESS)
    pilot = make_pilot(noisy, first, layout, channels, params.strength, is_learned, threads)
    threads.begin_stage(1)
    image = _Centred(**vars(noisy), first=first, centre=pilot)
    plain = Params(tol=params.tol, max_iter=params.max_iter)

    def posed(channel: Channel) -> Channel:
        k = THRESHOLD * channel.sigma / math.sqrt(MOST_CONDUCTANCE)
        penalty = make_penalty(plain.regularizer, plain.a, plain.b, k)
        return replace(channel, penalty=penalty, fidelity=2 * plain.a / MOST_CONDUCTANCE)

    return Smoothing(
        image, plain, list(map(posed, channels)), _EvenWeights(), threads, out, extra_iterations=1
    ).run()
