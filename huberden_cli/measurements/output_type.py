"""The type of the result, and the one rounding into it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.ranks import quantiles
from huberden_cli.measurements.frame import Frame, as_floats, some_frames

_BAND_SAMPLES = 1 << 18


@dataclass(frozen=True)
class OutputType:
    """output = gain·value + offset"""

    dtype: np.dtype
    gain: float = 1.0
    offset: float = 0.0

    @property
    def step(self) -> float:
        """What one step of the type stands for."""
        return 0.0 if self.dtype.kind == "f" else 1 / self.gain

    def convert(self, values: np.ndarray, visible: np.ndarray | None) -> tuple[np.ndarray, bool]:
        """The result, and whether any visible value did not fit."""
        if values.dtype == self.dtype and (self.gain, self.offset) == (1, 0):
            return values, False
        out, is_cut = np.empty(values.shape, self.dtype), False
        band = max(1, _BAND_SAMPLES // values[0].size)
        for rows in (slice(top, top + band) for top in range(0, len(values), band)):
            with np.errstate(over="ignore"):
                wanted = values[rows].astype(float) * self.gain + self.offset
            if self.dtype.kind == "f":
                largest = float(np.finfo(self.dtype).max)
                fitted = np.where(np.isfinite(wanted), wanted.clip(-largest, largest), wanted)
                missed = np.isfinite(wanted) & (fitted != wanted)
            else:
                limits, wanted = np.iinfo(self.dtype), np.rint(wanted)
                fitted = np.nan_to_num(wanted).clip(limits.min, np.nextafter(limits.max + 1.0, 0) // 1)
                missed = fitted != wanted
            is_cut |= bool((missed if visible is None else missed & visible[rows]).any())
            out[rows] = fitted
        return out, is_cut


def choose_output_type(frames: Sequence[Frame], name: str, white: int | None) -> OutputType:
    """`white` is the input's full scale, where its file sets that below the type's limit."""
    source = frames[0].pixels.dtype
    target = source if name == "same" else np.dtype(name)
    if target == source or target.kind == "f":
        return OutputType(target)
    top = float(np.iinfo(target).max)
    if source.kind == "f":
        return OutputType(target, top if _is_unit_range(frames) else 1.0)
    if source.itemsize > 2:
        # Wide integers are counts or heights that fill a sliver of their range.
        return OutputType(target)
    low, high = np.iinfo(source).min, white or np.iinfo(source).max
    gain = top / (high - low)
    return OutputType(target, gain, -low * gain)


def _is_unit_range(frames: Sequence[Frame]) -> bool:
    """Whether the floats run from 0 to 1, give or take their noise, and are not whole counts."""
    parts = []
    for frame in some_frames(frames):
        rows = slice(None, None, 1 + frame.pixels.size // _BAND_SAMPLES)
        values = as_floats(frame.pixels[rows], None if frame.visible is None else frame.visible[rows])
        parts.append(values[np.isfinite(values)])
    values = np.concatenate(parts)
    if np.array_equal(values, np.rint(values)):
        return False
    low, high = quantiles(values, 0.005, 0.995)
    return bool(low >= -0.75 and high <= 1.75)
