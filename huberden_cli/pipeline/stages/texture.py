"""The texture stage: the same energy again, with the first result as its data and the pilot as its centre.

    E(v) = Σ ½·(φ(|∇₊(v − pilot)|) + φ(|∇₋(v − pilot)|)) + (λ/2)·(v − first)²

So the result has the pilot's fine detail, and the first result's mean and coarse shading.
"""

import math
from dataclasses import dataclass, replace

from huberden_cli.model.penalties import make_penalty
from huberden_cli.params import Params
from huberden_cli.pipeline.stages.base import Canvas, Stage
from huberden_cli.texture import pilot
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.network_inputs import MOST_CONDUCTANCE, THRESHOLD
from huberden_cli.weights.plan import Channel, Weights


@dataclass(frozen=True, eq=False)
class TextureStage(Stage):
    key = "texture"
    extra_iterations = 1
    strictness = 0.6
    strengths: list[float]  # for each channel's patches

    @property
    def halo(self) -> float:
        return max(super().halo, pilot.HALO)

    def run(self, canvas: Canvas) -> None:
        first, work = canvas.planes, canvas.work
        noisy = canvas.read("texture.noisy")
        centre = pilot.make_pilot(noisy, first, canvas.tile, self.layout, self.channels, self.strengths, work)
        ones = work.like("weights.planes", first[0], 2)
        ones[:] = 1
        for channel in self.channels:
            data = first[channel.index] - centre[channel.index]
            solver = self.solve(channel, data, Weights(ones[0], ones), canvas)
            first[channel.index] = solver.u + centre[channel.index]


def texture_after(main: Stage) -> TextureStage:
    params, layout = main.params, main.layout
    plain = Params(tol=params.tol, max_iter=params.max_iter)

    def posed(channel: Channel) -> Channel:
        k = THRESHOLD * channel.sigma / math.sqrt(MOST_CONDUCTANCE)
        penalty = make_penalty(plain.regularizer, plain.a, plain.b, k)
        return replace(channel, penalty=penalty, fidelity=2 * plain.a / MOST_CONDUCTANCE)

    colour = max(params.color_strength, 1)
    strengths = [params.strength * (colour if layout.is_chroma(one.index) else 1) for one in main.channels]
    channels = list(map(posed, main.channels))
    return TextureStage(plain, main.scale, layout, channels, LearnedWeights.tile_size, strengths)
