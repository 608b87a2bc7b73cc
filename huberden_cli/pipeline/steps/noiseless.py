"""Samples whose noise level the user gives as 0."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.graphics import Graphics


@dataclass(frozen=True, eq=False)
class Noiseless(Graphics):
    """They guide their neighbours and come back as they were, like any graphics."""

    where: np.ndarray  # (H or 1, W or 1, C)
    overlap = 0

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        sides = zip(before.box, self.where.shape, strict=False)
        window = tuple(side if length > 1 else slice(None) for side, length in sides)
        np.copyto(solved, before.pixels, where=self.where[window])
        return solved
