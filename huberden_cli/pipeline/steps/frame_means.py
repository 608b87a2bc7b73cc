"""A series in time, solved as a volume: a flash or bleaching is signal, however alike the frames are."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.local_mean import KNOTS, spread_out
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.base import Step


@dataclass(frozen=True, eq=False)
class FrameMeans(Step):
    """What a frame lent to its neighbours returns to it, in proportion to its brightness."""

    darkest: np.ndarray  # for each channel
    name = "frame means"
    overlap = KNOTS

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        for n, plane in enumerate(np.moveaxis(solved, 2, 0)):
            light = np.maximum(plane - float(self.darkest[n]), 0, dtype=float)
            light += 1e-3 * light.mean()
            if before.visible is not None:
                light *= before.visible[..., n]
            plane += spread_out((before.pixels[..., n] - plane) * (light > 0), light, before.corner)
        return solved
