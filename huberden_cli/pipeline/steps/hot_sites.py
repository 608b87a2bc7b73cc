"""Hot and dead sites in a mosaic."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from huberden_cli.arrays.frame import Frame
from huberden_cli.pipeline.demosaic import tiled
from huberden_cli.pipeline.steps.hot_pixels import HotPixels, find_hot_pixels

_LEAST_CELL = 12


@dataclass(frozen=True)
class HotSites(HotPixels):
    """A site is judged beside its neighbours, once their colours have been brought to one level."""

    pattern: np.ndarray

    def forward(self, frame: Frame) -> Frame | None:
        levelled = _levelled(frame, self.pattern)
        if (after := super().forward(levelled)) is None:
            return None
        change, pixels = np.nan_to_num(after.pixels - levelled.pixels), frame.pixels.copy()
        repaired = (pixels[change != 0] + change[change != 0]).clip(np.nanmin(pixels), np.nanmax(pixels))
        pixels[change != 0] = repaired
        return replace(frame, pixels=pixels)


def find_hot_sites(frames: Sequence[Frame], pattern: np.ndarray) -> HotSites | None:
    found = find_hot_pixels([_levelled(frame, pattern) for frame in frames], remove=True)
    return HotSites(found.spikes, True, pattern) if found else None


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
