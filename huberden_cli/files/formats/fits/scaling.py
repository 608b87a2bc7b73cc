"""Between the numbers that a FITS image stores and the values that they stand for."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from huberden_cli.files.samples import by_bands

_STORED = {8: "uint8", 16: "int16", 32: "int32", 64: "int64", -32: "float32", -64: "float64"}


@dataclass(frozen=True)
class Scaling:
    """A value is `zero` + `scale` times what is stored. `blank` is stored where there is none."""

    bitpix: int
    zero: float = 0
    scale: float = 1
    blank: int | None = None

    @classmethod
    def of_header(cls, header: Any) -> "Scaling":
        plain = cls(header["BITPIX"], header.get("BZERO", 0), header.get("BSCALE", 1) or 1)
        blank = header.get("BLANK")
        if plain.bitpix < 0 or not isinstance(blank, int):
            return plain
        limits = np.iinfo(plain.stored)
        return cls(
            plain.bitpix, plain.zero, plain.scale, blank if limits.min <= blank <= limits.max else None
        )

    @classmethod
    def for_values(cls, dtype: np.dtype, no_data: float | None) -> "Scaling":
        if dtype.kind == "f":
            return cls(-64 if dtype.itemsize == 8 else -32)
        bitpix, limits = 8 * dtype.itemsize, np.iinfo(dtype)
        zero = int(limits.min) - int(np.iinfo(_STORED[bitpix]).min)
        fits = no_data is not None and limits.min <= no_data <= limits.max and no_data % 1 == 0
        return cls(bitpix, zero, 1, int(no_data or 0) - zero if fits else None)

    @property
    def stored(self) -> np.dtype:
        return np.dtype(_STORED[self.bitpix])

    @property
    def dtype(self) -> np.dtype:
        """That of the values. An offset of half the range gives an integer the other signedness."""
        if (self.zero, self.scale) == (0, 1):
            return self.stored
        if self.bitpix > 0 and self.scale == 1:
            other = np.dtype("int8" if self.bitpix == 8 else f"uint{self.bitpix}")
            if self.zero == Scaling.for_values(other, None).zero:
                return other
        return np.dtype("float64")

    @property
    def is_exact(self) -> bool:
        return self.dtype.kind != "f" or (self.zero, self.scale) == (0, 1)

    @property
    def no_data(self) -> float | None:
        """Among floats, holes are NaN."""
        return None if self.blank is None or self.dtype.kind == "f" else self.blank + int(self.zero)

    def values(self, stored: np.ndarray) -> np.ndarray:
        if self.is_exact:
            return _with_signedness(stored.astype(self.stored, copy=False), self.dtype)
        values = stored.astype(np.float64) * self.scale + self.zero
        if self.blank is not None:
            values[stored == self.blank] = np.nan
        return values

    def to_store(self, values: np.ndarray) -> np.ndarray:
        if self.is_exact:
            return _with_signedness(values.astype(self.dtype, copy=False), self.stored)
        stored = by_bands(values, self.stored.name, lambda part, _: (part - self.zero) / self.scale)
        if self.blank is not None:
            stored[stored == self.blank] = self.blank + (-1 if self.blank > 0 else 1)
            stored[np.isnan(values)] = self.blank
        return stored


def _with_signedness(array: np.ndarray, dtype: np.dtype) -> np.ndarray:
    if array.dtype == dtype:
        return array
    unsigned = array.view(f"u{array.itemsize}")
    return (unsigned ^ unsigned.dtype.type(1 << 8 * array.itemsize - 1)).view(dtype)
