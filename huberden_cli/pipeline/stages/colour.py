"""The colour step: the two chromas are solved first, and the result is the data of the main solve."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from huberden_cli.arrays.colour import YCC
from huberden_cli.pipeline.stages.base import Canvas, Stage
from huberden_cli.weights.learned import LearnedWeights
from huberden_cli.weights.plan import Weigher, Weights


@dataclass(frozen=True, eq=False)
class ColourStage(Stage):
    """Each channel's index is a row of `YCC`."""

    key = "color_step"
    weigher: Weigher

    def run(self, canvas: Canvas) -> None:
        planes = canvas.planes
        for channel, weights in zip(self.channels, self._weights(canvas), strict=False):
            axis = (YCC if self.layout.rotation is None else np.eye(3))[channel.index].astype(planes.dtype)
            chroma = np.einsum("c,c...->...", axis, planes, out=canvas.work.like("colour.chroma", planes[0]))
            change = np.subtract(self.solve(channel, chroma, weights, canvas).u, chroma, out=chroma)
            for index in np.flatnonzero(axis):
                planes[index] += axis[index] * change

    def _weights(self, canvas: Canvas) -> Iterator[Weights]:
        if not (isinstance(self.weigher, LearnedWeights) and self.layout.is_colour):
            return self.weigher.of(self.channels, canvas.planes, canvas.tile.window, canvas.work)
        # One pass of the network serves both stages.
        canvas.edges, own = np.split(
            self.weigher.of_colour(canvas.planes, self.layout.rotation, canvas.tile.window, canvas.work), 2
        )
        return repeat(Weights.directed(own, canvas.work))
