"""The type of the result, and the one rounding into it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.frame import Frame, float_type, sample_values
from huberden_cli.arrays.ranks import quantiles
from huberden_cli.arrays.samples import valid_samples
from huberden_cli.arrays.workspace import Workspace
from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import run
from huberden_cli.pipeline.steps.base import Step, Tally


@dataclass(frozen=True)
class Rounding(Step):
    """output = gain·value + offset. It also keeps the account of the mean."""

    dtype: np.dtype
    is_photo: bool
    gain: float = 1.0
    offset: float = 0.0
    name = "rounding"

    @property
    def step(self) -> float:
        """What one step of the type stands for."""
        return 0.0 if self.dtype.kind == "f" else 1 / self.gain

    def back(self, solved: np.ndarray, before: Frame, after: Frame, work: Workspace) -> np.ndarray:
        stored, (height, width, count) = before.pixels, solved.shape
        if self.dtype != stored.dtype:
            return self._fitted(self._wanted(solved.astype(float_type(stored.dtype), copy=False)))
        out, steps = np.empty(solved.shape, self.dtype), [step // solved.itemsize for step in solved.strides]
        if work.backend == "numba" and self.is_photo and count == 3 and width >= LANES and steps[1] == 1:
            run("planes.pack", out, solved, height, width, steps[0], steps[2])
            return out
        is_wide = self.dtype.kind in "iu" and self.dtype.itemsize == 8
        # Not every 64-bit integer is a float.
        unchanged = is_wide and solved == stored
        if self.dtype.kind in "iu":
            np.rint(solved.clip(*self._limits(), out=solved), out=solved)
        for index in range(count):
            np.copyto(out[..., index], solved[..., index], casting="unsafe")
        return np.where(unchanged, stored, out) if is_wide else out

    def tally(self, result: np.ndarray, before: Frame, after: Frame) -> Tally:
        """Sums over the valid samples, in the input's units, and how many do not fit the type."""
        valid, (height, width, channels) = valid_samples(before.pixels, before.visible), result.shape
        count = np.full(channels, height * width) if valid is None else valid.sum(axis=(0, 1))
        old, new, cut = _sums(before.pixels, valid), _sums(result, valid), np.zeros(1, int)
        if self.dtype != before.pixels.dtype:
            wanted = self._wanted(before.pixels)
            is_too_large = np.isfinite(wanted) & (abs(wanted) > self._limits()[1])
            missed = self._fitted(wanted) != wanted if self.step else is_too_large
            cut += np.count_nonzero(missed if before.visible is None else missed & before.visible)
        change = (new - self.offset * count) / self.gain - old
        return {"count": count, "before": old, "change": change, "cut": cut}

    def _limits(self) -> tuple[float, float]:
        if self.dtype.kind == "f":
            return float(np.finfo(self.dtype).min), float(np.finfo(self.dtype).max)
        return np.iinfo(self.dtype).min, float(np.nextafter(np.iinfo(self.dtype).max + 1.0, 0) // 1)

    def _wanted(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            wanted = values.astype(float) * self.gain + self.offset
        return np.rint(wanted) if self.step else wanted

    def _fitted(self, wanted: np.ndarray) -> np.ndarray:
        fitted = np.nan_to_num(wanted).clip(*self._limits())
        return (fitted if self.step else np.where(np.isfinite(wanted), fitted, wanted)).astype(self.dtype)


def choose_rounding(frames: Sequence[Frame], name: str, white: int | None) -> Rounding:
    """`white` is the input's full scale, where its file sets that below the type's limit."""
    source, is_photo = frames[0].pixels.dtype, frames[0].is_photo
    target = source if name == "same" else np.dtype(name)
    # Wide integers are counts or heights that fill a sliver of their range.
    if target == source or target.kind == "f" or (source.kind != "f" and source.itemsize > 2):
        return Rounding(target, is_photo)
    top = float(np.iinfo(target).max)
    if source.kind == "f":
        return Rounding(target, is_photo, top if _is_unit_range(frames) else 1.0)
    low, high = np.iinfo(source).min, white or np.iinfo(source).max
    gain = top / (high - low)
    return Rounding(target, is_photo, gain, -low * gain)


def _sums(image: np.ndarray, valid: np.ndarray | None) -> np.ndarray:
    """Adding down the rows first keeps NumPy vectorised, and 256 rows of bytes fit 16 bits."""
    image = image if valid is None else np.where(valid, image, 0)
    kind = np.uint16 if image.dtype == np.uint8 else float
    bands = [image[top : top + 256].sum(axis=0, dtype=kind) for top in range(0, len(image), 256)]
    return np.sum(bands, axis=(0, 1), dtype=float)


def _is_unit_range(frames: Sequence[Frame]) -> bool:
    """Whether the floats run from 0 to 1, give or take their noise, and are not whole counts."""
    values = sample_values(frames)
    if np.array_equal(values, np.rint(values)):
        return False
    low, high = quantiles(values, 0.005, 0.995)
    return bool(low >= -0.75 and high <= 1.75)
