"""Faint stars and beads on a plain ground, whose flux smoothing would spread.

Their fitted sum G is the centre of the energy: the penalty acts on u − G, and the data term on u − f as ever.
So the solver is given f − G.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.arrays.blur import blur
from huberden_cli.arrays.ranks import middle, quantiles
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.measurements.frame import Frame, Reading, as_floats, some_frames
from huberden_cli.pipeline.result import ChannelResult

# A source is what a Gaussian of the first width keeps and one of the second loses.
_WIDTH, _GROUND = 1.5, 4.5
# That filter's response to white noise of σ = 1, and the lower quartile of its pooled size over its own σ.
_NOISE_GAIN = math.sqrt((1 / _WIDTH**2 + 1 / _GROUND**2 - 4 / (_WIDTH**2 + _GROUND**2)) / (4 * math.pi))
_QUIET = 0.71
# Noise has about this many maxima a pixel above t times its σ, times t·exp(−t²/2).
_CHANCE = 0.0155
# In that σ: the faintest sources ever taken, and the brightest that would lose a tenth of their flux.
_FAINTEST, _BRIGHTEST = 3.0, 14.0
# The share of the sources taken that may be chance, and how many a field must have.
_MOST_FALSE, _FEWEST, _LEAST_DENSITY = 0.15, 5, 1e-4
# How far the blurred ground around a source may vary, in the noise's σ.
_PLAIN = 0.4
# Low counts are full of equal neighbours. Their noise is lopsided, and would pass for sources.
_MOST_TIES = 0.08
_SAMPLED_SIDE = 512

_REACH = 6
_OFFSETS = np.indices((2 * _REACH + 1,) * 2).reshape(2, -1) - _REACH
_RADII = np.hypot(*_OFFSETS)
_WIDTHS = np.geomspace(0.7, 2.8, 21)


@dataclass(frozen=True, eq=False)
class PointSources(Reading):
    channels: list[int]
    counts: dict[tuple[Frame, int], int] = field(default_factory=dict)
    name = "point_sources"
    needs_floats = True

    def forward(self, frame: Frame) -> Frame:
        rest = frame.pixels.astype(np.result_type(frame.pixels.dtype, np.float32))
        for n in self.channels:
            plane = _plane(frame.channel(n))
            at = _find(plane)
            self.counts[frame, n] = len(at)
            if len(at):
                np.subtract.at(rest[..., n], _around(at), _fitted(plane[_around(at)]))
        return Frame(rest, frame.visible)

    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        for n in self.channels:
            given, rest, out = before.pixels[..., n], after.pixels[..., n], solved[..., n]
            at = (given != rest) & np.isfinite(given)
            if at.any():
                out[at] = np.clip(given[at] + (out[at] - rest[at]), given[at].min(), given[at].max())
        return solved

    def channels_back(self, channels: list[ChannelResult], before: Frame) -> list[ChannelResult]:
        return [
            replace(one, noise=one.noise | {self.name: self.counts[before, n]}) if n in self.channels else one
            for n, one in enumerate(channels)
        ]


def find_point_sources(frames: Sequence[Frame]) -> PointSources | None:
    """From the middle of one frame."""
    frame = some_frames(frames)[len(some_frames(frames)) // 2]
    *sides, count = frame.pixels.shape
    if frame.pixels.dtype == np.uint8 or min(sides) < 5 * _REACH:
        return None
    box = tuple(slice(max(n - _SAMPLED_SIDE, 0) // 2, (n + _SAMPLED_SIDE) // 2) for n in sides)
    part = Frame(frame.pixels[box], None if frame.visible is None else frame.visible[box])
    planes = (_plane(part.channel(n)) for n in range(count))
    channels = [
        n for n, one in enumerate(planes) if len(_find(one)) >= max(_FEWEST, _LEAST_DENSITY * one.size)
    ]
    return PointSources(channels) if channels else None


def _plane(frame: Frame) -> np.ndarray:
    return as_floats(frame.pixels, frame.visible)[..., 0]


def _around(at: np.ndarray) -> tuple[np.ndarray, ...]:
    """Rows and columns, one line a source."""
    return tuple(at.T[:, :, None] + _OFFSETS[:, None])


def _find(plane: np.ndarray) -> np.ndarray:
    """The row and column of each significant maximum that has plain ground, and no hole, on every side."""
    known, work = ~np.isnan(plane), Workspace()
    if not known.any() or np.mean(plane[1:] == plane[:-1]) > _MOST_TIES:
        return np.empty((0, 2), int)
    values = plane - middle(plane[known])
    values = (values / (np.abs(values[known]).max() or 1)).astype(np.float32)
    by_pixels = _noise_by_pixels(values)
    np.nan_to_num(values, copy=False)
    near, response = (blur(values, rho, np.empty_like(values), work) for rho in (_WIDTH, _GROUND))
    np.subtract(near, response, out=response)
    # Many sources raise the response's own spread, and coarse noise the other measure.
    spread = float(quantiles(blur(np.abs(response), _GROUND, values, work)[known], 0.25)[0]) / _QUIET
    noise = min(spread, by_pixels * _NOISE_GAIN) or math.inf

    at = np.argwhere(response[_REACH:-_REACH, _REACH:-_REACH] > _FAINTEST * noise) + _REACH
    at = at[response[tuple(at.T)] < _BRIGHTEST * noise]
    for step in np.ndindex(3, 3):
        at = at[response[tuple(at.T)] >= response[tuple((at + step - 1).T)]]
    rim = near[_around(at)][:, np.rint(_RADII) == _REACH]
    at = at[known[_around(at)].all(axis=1) & (rim.std(axis=1) < _PLAIN * noise / _NOISE_GAIN)]

    # Benjamini and Hochberg's rule: go down from the brightest while chance explains few of them.
    at = at[np.argsort(-response[tuple(at.T)])]
    heights = response[tuple(at.T)].astype(float) / noise
    by_chance = _CHANCE * np.count_nonzero(known) * heights * np.exp(-(heights**2) / 2)
    return at[: np.flatnonzero(by_chance <= _MOST_FALSE * np.arange(1, len(at) + 1)).max(initial=-1) + 1]


def _noise_by_pixels(values: np.ndarray) -> float:
    """The white σ to expect at a source's scale, from how noise grows between the two finest scales."""
    levels = []
    for _ in range(2):
        height, width = (n // 2 * 2 for n in values.shape)
        a, b, c, d = (values[down:height:2, across:width:2] for down, across in np.ndindex(2, 2))
        values, corners = (a + b + c + d) / 2, np.abs(a - b - c + d) / 2
        corners = corners[corners > 0]
        levels.append(1.4826 * middle(corners) if corners.size else math.inf)
    return max(levels[0], levels[1] ** 2 / levels[0]) if max(levels) < math.inf else math.inf


def _fitted(stamps: np.ndarray) -> np.ndarray:
    """Each stamp's least-squares Gaussian above its own ground. One width serves them all."""
    stamps = stamps - stamps.mean(axis=1, keepdims=True, dtype=float)
    profiles = np.exp(-(_RADII**2) / (2 * _WIDTHS[:, None] ** 2))
    shapes = profiles - profiles.mean(axis=1, keepdims=True)
    sizes = np.linalg.norm(shapes, axis=1)
    heights = stamps @ shapes.T / sizes**2
    best = np.argmax(heights.sum(axis=0) * sizes)
    return heights[:, best, None] * profiles[best]
