"""A sensor's mosaic. A stage parts its colour from its brightness, and these steps lie around that."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.frame import Frame, float_type, sample_blocks
from huberden_cli.arrays.local_mean import KNOTS, spread_out
from huberden_cli.arrays.ranks import quantiles
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.noise.sensor import Sensor, measure_sensor
from huberden_cli.params import Params
from huberden_cli.pipeline.demosaic import rough_colour, tiled
from huberden_cli.pipeline.result import ChannelResult
from huberden_cli.pipeline.source import Traits
from huberden_cli.pipeline.steps.base import Step
from huberden_cli.pipeline.steps.grain import Grain
from huberden_cli.pipeline.steps.holes import Holes

_CELL = 12
# Red has a quarter of the sites, so it needs twice the usual distance to average its noise away.
_FLUX_PITCH = 2 * KNOTS


@dataclass(frozen=True, eq=False)
class Mosaic(Step):
    """Subtracts black, and evens the noise out by a root: x becomes 2x/(1 + √(1 + x/knee)) above black."""

    pattern: np.ndarray
    black: np.ndarray  # a tile
    white: float  # sites that reach it were clipped, and stay as they are
    sensor: Sensor  # after the root, the noise is its read noise everywhere
    is_calibrated: bool = False  # whether black is the file's, so that gain and read noise mean something
    name = "mosaic"

    @property
    def dark(self) -> float:
        """The root's own zero."""
        return -2 * self.sensor.knee

    @property
    def mean_black(self) -> float:
        return float(self.black.mean())

    def forward(self, frame: Frame) -> Frame:
        x = frame.floats() - self._black(frame)
        roots = x / (0.5 + np.sqrt(0.25 + x.clip(0, np.inf) * (0.25 / self.sensor.knee)))
        after = Frame(roots, None, frame.corner)
        if np.isnan(roots.sum()):
            # Each hole is filled from sites of its own colour.
            sites = tiled(self.pattern, frame.corner, roots.shape)[..., None]
            apart = Frame(roots.repeat(3, axis=2), sites == np.arange(3), frame.corner)
            filled = Holes(np.finfo(float).max, np.zeros(3)).forward(apart) or apart
            np.copyto(roots, np.take_along_axis(filled.pixels, sites, 2), where=np.isnan(roots))
        return after

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        (read, knee, _), stored = self.sensor, before.floats()
        if not read or np.array_equal(solved, after.pixels):
            return before.pixels.astype(solved.dtype)
        # The root of a noisy sample is low on average: by a quarter electron, where it is curved.
        roots, is_open = solved[..., 0], stored[..., 0] < self.white
        bias = roots.clip(-1.25 * read, 1.25 * read)
        bias += 1.25 * read
        bias *= 0.4 * read
        above = roots.clip(0, np.inf)
        above *= above
        above += bias
        above *= 1 / (4 * knee)
        roots += above
        variance = roots.clip(0, np.inf, out=above)
        variance *= 1 / knee
        variance += 1
        solved += self._black(before)
        # Smoothing a root also dims what is bright and fine. Each colour gets its own sum back.
        missing = np.subtract(stored[..., 0], roots, out=bias)
        missing[~is_open] = variance[~is_open] = 0
        roots += spread_out(missing, variance, before.corner, _FLUX_PITCH, self.pattern)
        np.copyto(roots, before.pixels[..., 0], where=~is_open)
        return solved

    def entries_back(self, entries: list[ChannelResult]) -> list[ChannelResult]:
        read, knee, _ = self.sensor
        found: dict[str, object] = {"by_brightness": []}
        found |= {"gain": read**2 / knee, "read_noise": read} if self.is_calibrated else {}
        return [
            replace(one, sigma=one.sigma and self.sensor.sigma, noise=one.noise | found) for one in entries
        ]

    def _black(self, frame: Frame) -> np.ndarray:
        return self.black if self.black.size == 1 else tiled(self.black, frame.corner, frame.pixels.shape)


def plan_mosaic(
    frames: Sequence[Frame],
    pattern: np.ndarray,
    traits: Traits,
    params: Params,
    known: Callable[[Sequence[Frame], float], Sensor] | None = None,
) -> Mosaic:
    """Where the file gives no black level, the darkest part of the picture stands in.

    `known` gives the sensor's law above that black, in place of measuring it.
    """
    white, blocks = traits.white or math.inf, sample_blocks(frames, _CELL, 4000)
    black = quantiles(blocks.mean(axis=(1, 2)), 0.002)[:, None] if len(blocks) else np.zeros((1, 1))
    black = np.atleast_3d(black if traits.black is None else traits.black)
    black = black.astype(float_type(frames[0].pixels.dtype), copy=False)
    linear = Mosaic(pattern, black, white, Sensor(0.0, math.inf, 0.0))
    if isinstance(params.sigma, float):
        return replace(linear, sensor=Sensor(params.sigma, math.inf, 0.0))
    if known:
        sensor = known(frames, linear.mean_black)
    else:
        lights = [linear.forward(frame).hiding(~(frame.floats() < white)) for frame in frames]
        sensor = measure_sensor(lights, math.lcm(*pattern.shape))
    if params.lam != "auto" or params.edge_gain != "auto":  # these are for the samples as they are
        return replace(linear, sensor=Sensor(sensor.sigma, math.inf, 0.0))
    return replace(linear, sensor=sensor, is_calibrated=traits.black is not None)


@dataclass(frozen=True, eq=False)
class MosaicGrain(Grain):
    pattern: np.ndarray

    def _grey(self, removed: np.ndarray, before: Frame, work: Workspace) -> np.ndarray:
        _, grey = rough_colour(np.ascontiguousarray(removed[..., 0]), self.pattern, before.corner, work)
        return grey[..., None]
