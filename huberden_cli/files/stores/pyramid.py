"""A lower level of a pyramid, as the means of the level above."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from huberden_cli.files.stores.images import Samples
from huberden_cli.files.stores.regions import Region, cut, grown, shape_of, within

_SAMPLES_AT_ONCE = 1 << 22


@dataclass(frozen=True)
class Reduced:
    above: Samples
    shape: tuple[int, ...]
    stated: Sequence[float]  # how many samples above go into one along each axis, as the metadata has it

    @property
    def dtype(self) -> np.dtype:
        return self.above.dtype

    def __getitem__(self, region: Region) -> np.ndarray:
        factors = list(map(_factor, self.above.shape, self.shape, self.stated))
        out = np.empty(shape_of(region), self.dtype)
        piece = grown([1] * out.ndim, out.shape, int(_SAMPLES_AT_ONCE / math.prod(factors)))
        for part in cut(region, piece):
            out[within(part, region)] = self._means(part, factors)
        return out

    def _means(self, region: Region, factors: list[float]) -> np.ndarray:
        edges = [
            np.minimum((np.arange(part.start, part.stop + 1) * factor).astype(int), length)
            for part, factor, length in zip(region, factors, self.above.shape, strict=True)
        ]
        values = self.above[tuple(slice(int(at[0]), int(max(at[-1], at[-2] + 1))) for at in edges)]
        is_known = np.isfinite(values)
        sums, counts = np.where(is_known, values, 0), is_known
        for axis, at in enumerate(edges):
            if factors[axis] != 1:
                sums = np.add.reduceat(sums, at[:-1] - at[0], axis, dtype=float)
                counts = np.add.reduceat(counts, at[:-1] - at[0], axis, dtype=np.int32)
        with np.errstate(invalid="ignore"):
            means = sums / counts
        return means if self.dtype.kind == "f" else np.rint(means)


def _factor(above: int, below: int, stated: float) -> float:
    """A whole number if one explains both lengths, whichever way their writer rounded."""
    for guess in (stated, above / below):
        factor = round(guess) if 1 <= guess < math.inf else 1
        if below in (above // factor, -(-above // factor)):
            return factor
    return above / below
