"""An image as the noise estimators read it: with no holes."""

from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.samples import channel_ranges, fill_holes, valid_samples


@dataclass(frozen=True)
class Filled:
    stored: np.ndarray  # (H, W, C)
    valid: np.ndarray | None  # None if every sample holds data
    filled: np.ndarray  # `stored`, with its holes filled smoothly
    ranges: tuple[np.ndarray, np.ndarray]  # each channel's least and greatest sample

    @classmethod
    def of(cls, stored: np.ndarray, visible: np.ndarray | None = None) -> "Filled":
        valid = valid_samples(stored, visible)
        filled = stored if valid is None else fill_holes(stored, valid)
        return cls(stored, valid, filled, channel_ranges(filled))

    @property
    def is_blank(self) -> bool:
        """Whether every channel is constant or missing."""
        return np.array_equal(*self.ranges)
