"""Constant fill: the border that a rotation, a mosaic or a registration leaves around the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.arrays.ranks import middle
from huberden_cli.pipeline.steps.base import Step

_SAMPLED = 40_000
_SMALLEST_AREA, _SMALLEST_SHARE = 64, 0.002
# Zeros among low counts, and the paper around lettering, touch most of the other pixels. Fill does not.
_MOST_TOUCHING = 0.3
# Beside a drawing, the flat ground is the evidence that there is no noise, so it must stay in view.
_MOST_FLAT = 0.25
# Blown highlights and crushed shadows are flat too, but the picture slopes into them and ends at no cliff.
_CLIFF = 0.25
# In an 8-bit picture, other values must not even come near.
_NEAR_LEVELS, _MOST_NEAR = 6, 0.004


@dataclass(frozen=True, eq=False)
class Fill(Step):
    """Large areas of these values are hidden."""

    values: np.ndarray  # (values, C)
    name = "fill"

    def forward(self, frame: Frame) -> Frame | None:
        from scipy import ndimage

        after = frame
        for value in self.values:
            areas, _ = ndimage.label(_same(frame.pixels, value))
            is_large = np.bincount(areas.reshape(-1)) >= _SMALLEST_AREA
            is_large[0] = False
            after = after.hiding(is_large[areas])
        return None if after is frame else after


def find_fill(frames: Sequence[Frame]) -> Fill | None:
    values = {value.tobytes(): value for value in map(_fill_value, frames) if value is not None}
    return Fill(np.array(list(values.values()))) if values else None


def _fill_value(frame: Frame) -> np.ndarray | None:
    """The value of large flat areas beside a noisy picture."""
    pixels = frame.pixels
    height, width, _ = pixels.shape
    if min(height, width) < 16:
        return None
    step = max(1, math.isqrt(height * width // _SAMPLED))
    rows, columns = (
        np.linspace(0, n - 1, n // step + 1 if step > 1 else n).astype(int) for n in (height, width)
    )

    def shifted(down: int, right: int) -> np.ndarray:
        return pixels[np.ix_(np.clip(rows + down, 0, height - 1), np.clip(columns + right, 0, width - 1))]

    here = shifted(0, 0)
    around = [shifted(*step) for step in ((0, 1), (1, 0), (0, -1), (-1, 0))]
    shown = (
        np.ones(here.shape[:2], bool)
        if frame.visible is None
        else frame.visible[np.ix_(rows, columns)].all(2)
    )
    flat = shown & np.logical_and.reduce([_same(here, other) for other in around])
    if np.count_nonzero(flat) < _SMALLEST_SHARE * flat.size:
        return None
    # Fill is the darkest or the brightest of the flat values.
    values = here[flat]
    brightness = values[:, 0]
    for value in (values[brightness.argmin()], values[brightness.argmax()]):
        rest = shown & ~_same(here, value)
        count = np.count_nonzero(rest)
        if not count or np.count_nonzero(flat & ~rest) < _SMALLEST_SHARE * flat.size:
            continue
        touching = np.logical_or.reduce([_same(other, value) for other in around])
        if np.count_nonzero(touching & rest) > _MOST_TOUCHING * count:
            continue
        if np.count_nonzero(flat & rest) > _MOST_FLAT * count:
            continue
        distance = np.abs(here[rest] - value.astype(float)).max(axis=1)
        shore = distance[touching[rest]]
        if shore.size and middle(shore) < _CLIFF * middle(distance):
            continue
        if pixels.dtype != np.uint8:
            return value
        if np.mean(np.abs(here[rest] - value.astype(int)).min(axis=1) <= _NEAR_LEVELS) <= _MOST_NEAR:
            return value
    return None


def _same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.logical_and.reduce([first[..., n] == second[..., n] for n in range(first.shape[-1])])
