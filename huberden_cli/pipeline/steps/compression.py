"""A logarithm makes multiplicative noise even, and a square root does so for photon noise.

Smoothing keeps the mean of the compressed samples and not of the samples themselves, so the way back restores
the flux, neighbourhood by neighbourhood.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.local_mean import KNOTS, spread_out
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.growth import Growth, find_growth
from huberden_cli.pipeline.result import ChannelResult
from huberden_cli.pipeline.steps.base import Step


class Compression(Step):
    """asinh(x/knee), or √(1 + x/knee) − 1 mirrored at 0: both stay straight through zero."""

    overlap = 2 * KNOTS

    def __init__(self, growth: Growth) -> None:
        self.growth = growth
        self.is_logarithm, self.knee, self.typical, self.is_speckle = growth
        self.name = "logarithm" if self.is_logarithm else "square root"

    def forward(self, frame: Frame) -> Frame:
        return Frame(self.growth.compress(frame.floats() / self.knee), None, frame.corner)

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        for n, y in enumerate(np.moveaxis(solved, 2, 0)):
            known, stored = np.isfinite(after.pixels[..., n]), before.pixels[..., n]
            if np.array_equal(y, after.pixels[..., n], equal_nan=True):
                y[:] = stored
                continue
            y[~known] = 0
            smooth = self.growth.expand(y)
            smooth = self._with_flux(smooth, np.where(known, stored, 0) / self.knee, known, before.corner)
            y[:] = np.where(known, self.knee * smooth, stored)
        return solved

    def entries_back(self, entries: list[ChannelResult]) -> list[ChannelResult]:
        slopes = (self.knee * self.growth.slope(np.array(self.typical) / self.knee)).tolist()
        return [
            replace(one, sigma=one.sigma * slope, noise=one.noise | {"by_brightness": []})
            for one, slope in zip(entries, slopes, strict=True)
        ]

    def _with_flux(
        self, smooth: np.ndarray, noisy: np.ndarray, known: np.ndarray, corner: tuple[int, int]
    ) -> np.ndarray:
        """First undo the bias that neighbours share. What is still missing goes where the variance is."""
        level = self.growth.slope(smooth)
        bias = level if self.is_logarithm else 1
        smooth += bias * spread_out((noisy - smooth) / bias, known, corner)
        smooth += spread_out(noisy - smooth, known * np.square(level / level.max()), corner)
        return np.maximum(smooth, min(noisy.min(), 0))


def find_compression(frames: Sequence[Frame]) -> Compression | None:
    growth = None if frames[0].is_photo else find_growth(frames)
    return growth and Compression(growth)
