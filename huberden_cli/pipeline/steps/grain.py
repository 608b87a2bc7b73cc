"""Part of what was removed, put back on request."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.samples import channel_ranges
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.base import Step

# JPEG's brightness. In the plain mean of R, G and B, a camera's coloured blotches would return as grey ones.
_LUMA = (0.299, 0.587, 0.114)


@dataclass(frozen=True, eq=False)
class Grain(Step):
    """The picture's own noise, never a synthetic one. Where there is no colour, all of it is brightness."""

    brightness: float
    colour: float
    is_rgb: bool
    name = "grain"

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        removed = np.subtract(before.pixels, solved, out=np.empty_like(solved))
        grey = self._grey(removed, before, work)
        solved += self.colour * removed + (self.brightness - self.colour) * grey
        return solved.clip(*channel_ranges(before.pixels), out=solved)

    def _grey(self, removed: np.ndarray, before: Frame, work: Workspace) -> np.ndarray:
        if not self.is_rgb:
            return removed
        return np.einsum("hwc,c->hw", removed, np.array(_LUMA, removed.dtype))[..., None]
