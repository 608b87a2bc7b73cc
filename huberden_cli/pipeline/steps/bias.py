"""The data's range, and noise that does not average to zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays import clipping
from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.samples import channel_ranges
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.pipeline.steps.base import Step


@dataclass(frozen=True, eq=False)
class Range(Step):
    """Keeps each channel within the range of its samples, and undoes the bias of noise that was cut off."""

    # (2, C): each channel's least and greatest sample, and the σ of the noise clipped there, if any.
    ends: np.ndarray
    clipped: np.ndarray
    # If the ends are only a sample's, each window has its own, wherever nothing was clipped.
    is_sampled: bool

    @property
    def name(self) -> str:  # type: ignore[override]
        return "clipped noise" if self.clipped.any() else "range"

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        ends = self.ends
        # The inverse of a smaller σ would overflow.
        sigmas = np.where(self.clipped < np.finfo(solved.dtype).tiny, 0, self.clipped)
        if self.is_sampled:
            low, high = channel_ranges(before.pixels)
            widest = np.minimum(low, ends[0]), np.maximum(high, ends[1])
            ends = np.where((sigmas > 0) & (low < high), widest, (low, high))
        for index, plane in enumerate(np.moveaxis(solved, 2, 0)):
            low, high = ends[:, index]
            limits = (
                _inwards(low, high),
                _inwards(high, low),
                float(sigmas[0, index]),
                float(sigmas[1, index]),
            )
            if work.backend == "numba" and plane.size >= LANES and plane.flags.c_contiguous:
                run("planes.finish", plane, plane.size, *limits)
            else:
                clipping.finish(plane, *limits, work)
        return solved


@dataclass(frozen=True, eq=False)
class ToneCurve(Step):
    """Noise that went through a camera's tone curve has a mean that is not the true value."""

    # For each channel, smoothed values and their true ones.
    tones: Sequence[tuple[np.ndarray, np.ndarray]]
    name = "tone curve"

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        for plane, tones in zip(np.moveaxis(solved, 2, 0), self.tones, strict=True):
            plane[:] = np.interp(plane, *tones)
        return solved


def _inwards(end: np.generic, other: np.generic) -> float:
    """`end` as a float, even if it is a 64-bit integer that would round out of its type."""
    value = float(end.item())
    is_rounded = end.dtype.kind in "iu" and value != end.item()
    return float(np.nextafter(value, float(other.item()))) if is_rounded else value
