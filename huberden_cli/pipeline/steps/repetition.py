"""Pictures enlarged by repeating pixels. Their noise looks like flat tiles until they are shrunk again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame, some_frames
from huberden_cli.arrays.ranks import middle
from huberden_cli.pipeline.steps.enlarged import Enlarged

_SAMPLED_LINES = 24
_FEWEST_KEPT = 16
_LEAST_FACTOR = 1.2
# Larger tiles, or few values, are a chart, a bar code or pixel art, unless the user says there is noise.
LARGEST_FACTOR, _FEWEST_VALUES = 8, 24


@dataclass(frozen=True, eq=False)
class Repetition(Enlarged):
    grid: tuple[np.ndarray, ...]

    def forward(self, frame: Frame) -> Frame:
        box = self.shrunk(frame.box)
        at = np.ix_(
            *(starts[own] - first for starts, own, first in zip(self.grid, box, frame.corner, strict=True))
        )
        visible = None if frame.visible is None else frame.visible[at]
        return Frame(frame.pixels[at], visible, (box[0].start, box[1].start))

    def map_back(self, weights: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        rows, columns = (np.diff(starts)[own] for starts, own in zip(self.grid, after.box, strict=True))
        return weights.repeat(columns, axis=1).repeat(rows, axis=0)


def find_repetition(frames: Sequence[Frame], is_noisy: bool) -> Repetition | None:
    """`is_noisy` says that the user has given a noise level."""
    height, width, _ = frames[0].pixels.shape
    # A few lines rule nearly every picture out. Then all of them must agree.
    for chosen, lines in ((some_frames(frames), _SAMPLED_LINES), (frames, max(height, width))):
        rows = _changes([frame.pixels[:, :: max(1, width // lines)] for frame in chosen])
        columns = _changes([frame.pixels[:: max(1, height // lines)].swapaxes(0, 1) for frame in chosen])
        if not (_is_regular(rows, is_noisy) and _is_regular(columns, is_noisy)):
            return None
    sample = frames[len(frames) // 2].pixels[:: max(1, height // 64), :: max(1, width // 64), 0]
    grid = tuple(np.flatnonzero(np.r_[is_new, True]) for is_new in (rows, columns))
    return Repetition(grid) if is_noisy or len(np.unique(sample)) >= _FEWEST_VALUES else None


def _changes(images: list[np.ndarray]) -> np.ndarray:
    is_new = np.arange(len(images[0])) == 0
    for image in map(np.ascontiguousarray, images):
        first, second = image[:-1], image[1:]
        is_new[1:] |= ((first != second) & ((first == first) | (second == second))).any(axis=(1, 2))
    return is_new


def _is_regular(is_new: np.ndarray, is_noisy: bool) -> bool:
    runs = np.diff(np.flatnonzero(is_new))
    if len(runs) < _FEWEST_KEPT - 1:
        return False
    even = runs[np.abs(runs - middle(runs)) <= 1]
    return len(even) >= 0.9 * len(runs) and _LEAST_FACTOR <= even.mean() <= (
        np.inf if is_noisy else LARGEST_FACTOR
    )
