"""Hot and dead sites in a mosaic."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.pipeline.demosaic import tiled
from huberden_cli.pipeline.steps.hot_pixels import HotPixels, find_hot_pixels

_LEAST_CELL = 12
# Within this reach every pattern has several sites of each colour.
_REACH = 3
_DOWN, _RIGHT = np.delete(np.indices((2 * _REACH + 1,) * 2).reshape(2, -1), 2 * _REACH * (_REACH + 1), axis=1)
# A hot site lies this many times further from their median than these outer ranks do from each other.
_APART, _RANKS = 3.0, np.array([0.15, 0.5, 0.85])


@dataclass(frozen=True)
class HotSites(HotPixels):
    """A site must stand out twice: from its neighbours, once their colours have been brought to one level,
    and from the sites of its own colour, which a small coloured thing raises too."""

    pattern: np.ndarray = field(kw_only=True)

    def forward(self, frame: Frame) -> Frame | None:
        levelled = _levelled(frame, self.pattern)
        if (after := super().forward(levelled)) is None:
            return None
        rows, columns, _ = np.nonzero(np.nan_to_num(after.pixels - levelled.pixels))
        values = np.pad(frame.floats()[..., 0], _REACH, constant_values=np.nan)
        sites = tiled(self.pattern, (frame.corner[0] - _REACH, frame.corner[1] - _REACH), values.shape)
        around = rows[:, None] + _DOWN, columns[:, None] + _RIGHT
        own = rows[:, None] + _REACH, columns[:, None] + _REACH
        alike = np.sort(np.where(sites[around] == sites[own], values[around], np.nan), axis=1)
        count = np.isfinite(alike).sum(axis=1, keepdims=True)
        low, usual, high = np.take_along_axis(alike, (count * _RANKS).astype(int), axis=1).T
        is_hot = np.abs(values[own][:, 0] - usual) > _APART * np.maximum(high - low, self.rules[0].spike)
        pixels = frame.pixels.copy()
        pixels[rows[is_hot], columns[is_hot], 0] = usual[is_hot]
        return replace(frame, pixels=pixels) if is_hot.any() else None


def find_hot_sites(frames: Sequence[Frame], pattern: np.ndarray) -> HotSites | None:
    found = find_hot_pixels([_levelled(frame, pattern) for frame in frames], remove=True)
    return HotSites(found.rules, True, pattern=pattern) if found else None


def _levelled(frame: Frame, pattern: np.ndarray) -> Frame:
    """Less each colour's median above green's, in each small cell of the plane."""
    values = frame.floats()[..., 0]
    down, across = (period * -(-_LEAST_CELL // period) for period in pattern.shape)
    rows, columns = map(_in_cells, frame.corner, values.shape, (down, across), pattern.shape)
    cells = values[np.ix_(rows, columns)].reshape(-1, down, len(columns) // across, across).swapaxes(1, 2)
    sites = tiled(pattern, (0, 0), (down, across))
    medians = np.dstack([np.sort(cells[..., sites == n])[..., np.sum(sites == n) // 2] for n in range(3)])
    offsets = np.nan_to_num(medians - medians[..., 1:2])[..., sites].swapaxes(1, 2).reshape(len(rows), -1)
    own = offsets[frame.corner[0] % down :, frame.corner[1] % across :][: len(values), : values.shape[1]]
    return Frame((values - own)[..., None])


def _in_cells(first: int, length: int, side: int, period: int) -> np.ndarray:
    """A window's lines, made up to whole cells with the nearest lines of the same colours."""
    lines = np.arange(-(first % side), length + -(first + length) % side)
    beyond = length - period + (lines - length) % period
    return np.where(lines < 0, lines % period, np.where(lines < length, lines, beyond))
