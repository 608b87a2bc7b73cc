"""The main solve: each channel's own energy."""

from dataclasses import dataclass
from itertools import repeat

import numpy as np

from huberden_cli.pipeline.stages.base import Canvas, Stage, adaptive_weight
from huberden_cli.solvers.base import Solver
from huberden_cli.weights.plan import Channel, Weigher, Weights


@dataclass(frozen=True, eq=False)
class MainStage(Stage):
    key = "main"
    weigher: Weigher

    def run(self, canvas: Canvas) -> None:
        planes, work = canvas.planes, canvas.work
        shared = canvas.edges is not None and Weights.directed(canvas.edges, work)
        found = repeat(shared) if shared else self.weigher.of(self.channels, planes, canvas.tile.window, work)
        for channel, weights in zip(self.channels, found, strict=False):
            solver = self.solve(channel, planes[channel.index], weights, canvas)
            if canvas.maps is not None:
                maps = self._maps(channel, weights, solver)
                if channel.noise.by_position:
                    maps["noise_level"] = channel.noise.by_position.over(canvas.tile.window)
                for name, values in maps.items():
                    canvas.maps.setdefault(name, np.ones(planes.shape, np.float32))[channel.index] = values
            planes[channel.index] = solver.u

    def _maps(self, channel: Channel, weights: Weights, solver: Solver) -> dict[str, np.ndarray]:
        weight, edges = weights
        maps = {"weight": weight if edges is None else edges.mean(axis=0)}
        if self.params.volume:
            return maps
        factor = (
            solver.problem.weight / weight if self.params.adaptive else adaptive_weight(channel, solver.u)
        )
        return (
            maps | {"lambda_map": factor} | ({} if edges is None else {"across": edges[0], "down": edges[1]})
        )
