"""A mosaic's colour: the two chromas of a rough colour picture are solved, and taken out of the mosaic.

What remains is a grey picture with white noise, for the next stages. The colour is added back after them.
"""

from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.colour import YCC
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.demosaic import rough_colour, tiled
from huberden_cli.pipeline.stages.base import Canvas, Stage


@dataclass(frozen=True, eq=False)
class MosaicStage(Stage):
    key = "color_step"
    pattern: np.ndarray
    dark: float  # no light at all, in working units
    inner: list[Stage]  # for the rough picture's chromas

    def run(self, canvas: Canvas) -> None:
        (mosaic,), read = canvas.planes, canvas.read
        corner = canvas.tile.spans[-2].first, canvas.tile.spans[-1].first
        colour = replace(canvas, maps=None, observe=None, signals=canvas.signals and canvas.signals * 3)
        colour.planes = planes = canvas.work.like("mosaic.planes", mosaic, 3)
        for at in np.ndindex(mosaic.shape[:-2]):
            rough = rough_picture(mosaic[at], self.pattern, corner, canvas.work, self.dark)
            np.matmul(YCC.astype(mosaic.dtype), rough.reshape(3, -1), out=planes[:, *at].reshape(3, -1))
        for stage in self.inner:
            stage.run(colour)
        first, second = (
            tiled(axis[self.pattern].astype(mosaic.dtype), corner, mosaic.shape[-2:]) for axis in YCC[1:]
        )
        canvas.set_aside = chroma = first * planes[1]
        chroma += np.multiply(second, planes[2], out=planes[2])
        mosaic -= chroma
        canvas.read = lambda name: read(name) - chroma


def rough_picture(
    mosaic: np.ndarray, pattern: np.ndarray, corner: tuple[int, int], work: Workspace, dark: float = -np.inf
) -> np.ndarray:
    chroma, grey = rough_colour(mosaic, pattern, corner, work, dark)
    chroma += grey
    return chroma
