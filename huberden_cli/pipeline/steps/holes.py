"""Samples that hold no data: NaN, infinity, a marker, or what a mask or the alpha hides."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.filled import Filled
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.samples import MARKER, fill_holes, valid_samples
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.pipeline.steps.base import Step

# A window fills blocks of this side from its own samples. Windows start on such blocks, so they all agree.
_BLOCK = 8


@dataclass(frozen=True, eq=False)
class Holes(Step):
    """They are filled smoothly for the solve, so that nothing bleeds in, and come back as they were."""

    largest: float  # beyond this, a sample marks no data
    # What fills a block with no data: a value for each block of the plane, or else one for each channel,
    # which serves where the blocks around are empty too.
    backdrop: np.ndarray
    overlap: int = 0
    name = "holes"

    def forward(self, frame: Frame) -> Frame | None:
        valid = valid_samples(frame.pixels, frame.visible, self.largest)
        if valid is None:
            return None
        filled, counts = fill_holes(frame.pixels, valid), _block_sums(valid)
        if not counts.all():
            if self.backdrop.ndim == 3:
                top, left = (first // _BLOCK for first in frame.corner)
                coarse = self.backdrop[top:, left:]
            else:
                sums, around = _around(_block_sums(np.where(valid, filled, 0))), _around(counts)
                coarse = np.where(around > 0, sums / np.maximum(around, 1), self.backdrop)
            blocks = np.ix_(*(np.arange(length) // _BLOCK for length in filled.shape[:2]))
            np.copyto(filled, coarse[blocks], where=(counts == 0)[blocks], casting="unsafe")
        return Frame(filled, valid, frame.corner)

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        assert after.visible is not None
        np.copyto(solved, before.pixels, where=~after.visible)
        return solved


def plan_holes(image: Filled, ends: np.ndarray, is_whole: bool) -> Holes:
    """`ends` are the ranges of the sample. `is_whole` says that `image` is all that there is."""
    largest = float(np.abs(ends.astype(float)).max())
    if is_whole:
        return Holes(largest, ends[0] if image.valid is None else image.filled[::_BLOCK, ::_BLOCK].copy())
    limit = float(np.finfo(image.stored.dtype).max) / 1e4 if image.stored.dtype.char in "fd" else np.inf
    largest = min(MARKER * max(largest, 1), limit, np.finfo(float).max)
    typical = image.filled[::_BLOCK, ::_BLOCK].mean(axis=(0, 1), dtype=float)
    return Holes(largest, typical, 0 if image.valid is None else 3 * _BLOCK)


def _block_sums(values: np.ndarray) -> np.ndarray:
    for axis in (0, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], _BLOCK), axis, dtype=float)
    return values


def _around(blocks: np.ndarray) -> np.ndarray:
    padded = np.pad(blocks, ((1, 1), (1, 1), (0, 0)))
    rows = padded[:-2] + padded[1:-1] + padded[2:]
    return rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]
