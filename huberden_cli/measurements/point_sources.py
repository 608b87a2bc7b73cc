"""Faint stars and beads on a plain ground, whose flux smoothing would spread.

Their fitted sum G is the centre of the energy: the penalty acts on u − G, and the data term on u − f as ever.
So the solver is given f − G.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.measurements.frame import Frame, Reading, as_floats
from huberden_cli.measurements.gaussians import Gaussians, fit_gaussians
from huberden_cli.measurements.peaks import REACH, find_peaks
from huberden_cli.pipeline.result import ChannelResult

# How many sources a field must have.
_FEWEST, _LEAST_DENSITY = 5, 1e-4
_SAMPLED_SIDE = 512


@dataclass(frozen=True, eq=False)
class PointSources(Reading):
    # For each frame: its place among the planes that were fitted together, and each channel's sources.
    fitted: dict[Frame, tuple[int, dict[int, Gaussians]]]
    name = "point_sources"

    def forward(self, frame: Frame) -> Frame:
        rest, (z, channels) = frame.pixels.copy(), self.fitted[frame]
        for n, sources in channels.items():
            centre = sources.in_plane(z, rest.shape[:2])
            at = np.nonzero(centre)
            _store(rest[..., n], at, rest[..., n][at] - centre[at])
        return Frame(rest, frame.visible)

    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        for n in self.fitted[before][1]:
            given, rest, out = before.pixels[..., n], after.pixels[..., n], solved[..., n]
            at = np.nonzero((given != rest) & np.isfinite(given))
            if at[0].size:
                values = given[at] + (out[at].astype(float) - rest[at])
                _store(out, at, np.clip(values, given[at].min(), given[at].max()))
        return solved

    def channels_back(self, channels: list[ChannelResult], before: Frame) -> list[ChannelResult]:
        z, fitted = self.fitted[before]
        counts = {n: {self.name: int(np.count_nonzero(one.at[:, 0] == z))} for n, one in fitted.items()}
        return [replace(one, noise=one.noise | counts.get(n, {})) for n, one in enumerate(channels)]


def find_point_sources(frames: Sequence[Frame], spacing: float | None) -> PointSources | None:
    """The middle of one frame decides. `spacing` is given if the frames are a volume."""
    frame = frames[len(frames) // 2]
    *sides, count = frame.pixels.shape
    if frame.pixels.dtype == np.uint8 or min(sides) < 5 * REACH:
        return None
    box = tuple(slice(max(n - _SAMPLED_SIDE, 0) // 2, (n + _SAMPLED_SIDE) // 2) for n in sides)
    part = as_floats(frame.pixels[box], None if frame.visible is None else frame.visible[box])
    least = max(_FEWEST, _LEAST_DENSITY * part[..., 0].size)
    channels = [n for n in range(count) if len(find_peaks(part[..., n])[0]) >= least]
    fitted: dict[Frame, tuple[int, dict[int, Gaussians]]] = {}
    for group in [frames] if spacing else [[one] for one in frames]:
        sources = {n: fit_gaussians([one.channel(n) for one in group], spacing or 1.0) for n in channels}
        fitted |= {one: (z, sources) for z, one in enumerate(group)}
    most = max((len(one.at) for _, sources in fitted.values() for one in sources.values()), default=0)
    return PointSources(fitted) if most >= _FEWEST else None


def _store(plane: np.ndarray, at: tuple[np.ndarray, ...], values: np.ndarray) -> None:
    if plane.dtype.kind in "iu":
        limits = np.iinfo(plane.dtype)
        values = np.clip(np.rint(values), limits.min, np.nextafter(limits.max + 1.0, 0))
    plane[at] = values
