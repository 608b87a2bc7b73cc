"""Borders, lettering and lines beside a noisy photo."""

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.base import Step


class Graphics(Step):
    """They have no noise, so they come back as they were."""

    name = "graphics"
    overlap = 24

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        np.copyto(solved, before.pixels, where=_drawn_pixels(before.pixels)[..., None])
        return solved


def _drawn_pixels(image: np.ndarray) -> np.ndarray:
    """Perfectly flat areas, with the lettering and lines inside them."""
    same = np.zeros(image.shape[:2], bool)
    same[:-1, :-1] = True
    for plane in np.moveaxis(image, 2, 0):
        same[:-1, :-1] &= (plane[:-1, :-1] == plane[1:, :-1]) & (plane[:-1, :-1] == plane[:-1, 1:])
    flat = ~_grow(~same, 1)
    drawn = ~_grow(~_grow(flat, 8), 7)
    drawn[1:] |= drawn[:-1]
    drawn[:, 1:] |= drawn[:, :-1]
    return drawn


def _grow(mask: np.ndarray, radius: int) -> np.ndarray:
    mask = mask.copy()
    for lines in (mask, mask.T):
        for _ in range(radius):
            lines[1:] |= lines[:-1]
            lines[:-1] |= lines[1:]
    return mask
