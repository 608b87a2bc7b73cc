"""Pictures enlarged by repeating pixels. Their noise looks like flat tiles until they are shrunk again."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.ranks import middle
from huberden_cli.measurements.frame import Frame, Reading, some_frames

_SAMPLED_LINES = 24
_FEWEST_KEPT = 16
_LEAST_FACTOR = 1.2
# Larger tiles, or few values, are a chart, a bar code or pixel art, unless the user says there is noise.
LARGEST_FACTOR, _FEWEST_VALUES = 8, 24


@dataclass(frozen=True, eq=False)
class Repetition(Reading):
    # For the rows and then the columns: whether each differs from the one before.
    is_new: tuple[np.ndarray, np.ndarray]
    name = "enlarged"

    def forward(self, frame: Frame) -> Frame:
        at = np.ix_(*self.is_new)
        return Frame(frame.pixels[at], None if frame.visible is None else frame.visible[at])

    def back(self, solved: np.ndarray, before: Frame, after: Frame) -> np.ndarray:
        return self.map_back(solved, before)

    def map_back(self, weights: np.ndarray, before: Frame) -> np.ndarray:
        rows, columns = (np.cumsum(is_new) - 1 for is_new in self.is_new)
        return weights.take(columns, axis=1).take(rows, axis=0)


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
    return Repetition((rows, columns)) if is_noisy or len(np.unique(sample)) >= _FEWEST_VALUES else None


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
