"""What the two ways of enlarging a picture share."""

from abc import ABC, abstractmethod

import numpy as np

from huberden_cli.arrays.frame import Frame, as_floats
from huberden_cli.arrays.tiles import Box
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.base import Step


class Enlarged(Step, ABC):
    """The picture is denoised at its first size, where its noise looks like noise."""

    name = "enlarged"
    # For rows and columns: where each pixel of the first size starts in the enlarged picture, and its end.
    grid: tuple[np.ndarray, ...]

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        """Only what was removed is enlarged, so a picture with no noise stays as it is."""
        removed = self.map_back(np.nan_to_num(as_floats(after.pixels) - solved), before, after)
        return before.pixels - (removed if before.visible is None else removed * before.visible)

    @abstractmethod
    def map_back(self, weights: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        """Values on the pixels of `after`, enlarged to those of `before`."""

    def shrunk(self, box: Box) -> Box:
        ends = zip(self.grid, box, strict=True)
        return tuple(slice(*np.searchsorted(starts, (s.start, s.stop)).tolist()) for starts, s in ends)
