"""Between an image's stored samples and the floating-point numbers that the solvers work on."""

import math
from dataclasses import dataclass

import numpy as np

from huberden_cli.arrays.metrics import peak_of
from huberden_cli.arrays.ranks import quantiles

_SAMPLED = 50_000
# A sample this many spreads from the median is a no-data marker, and squaring it could overflow.
MARKER = 1e12


@dataclass(frozen=True)
class Scale:
    """working = (stored − offset)·gain, which keeps any data within float32's comfortable range."""

    offset: float
    gain: float
    # In working units: 1 on the model's scale, one 8-bit grey level of this picture, and the type's own step.
    unit: float
    grey_level: float
    step: float

    def to_working(self, stored: np.ndarray, out: np.ndarray) -> np.ndarray:
        if self.offset:
            wide = np.result_type(stored.dtype, out.dtype)
            np.subtract(stored, self.offset, out=out, dtype=wide, casting="unsafe")
        else:
            np.copyto(out, stored, casting="unsafe")
        if self.gain != 1:
            out *= self.gain
        return out

    def to_stored(self, working: np.ndarray) -> np.ndarray:
        """Still floating-point, and computed in place."""
        if self.gain != 1:
            working *= 1 / self.gain
        if self.offset:
            working += self.offset
        return working


def find_scale(image: np.ndarray, valid: np.ndarray | None) -> Scale:
    if image.dtype == np.uint8:
        return Scale(0.0, 1.0, 255.0, 1.0, 1.0)
    stride = max(1, math.isqrt(image.size // _SAMPLED))
    sample = (
        image[::stride, ::stride] if valid is None else image[::stride, ::stride][valid[::stride, ::stride]]
    )
    if not sample.size or sample.min() == sample.max():
        sample = image if valid is None else image[valid]
    low, middle, high = quantiles(sample, 0.001, 0.5, 0.999).tolist()
    spread = float(high) - float(low) or float(sample.max()) - float(sample.min()) or 1.0
    if image.dtype.kind in "iu":
        return Scale(float(middle), 1.0, peak_of(image), max(spread / 255, 1.0), 1.0)
    # The gain and its inverse must both fit the working type, even for subnormal samples.
    most = 1000 if image.itemsize > 4 else 126
    gain = 2.0 ** -min(max(round(math.log2(min(spread, 1e300))), -most), most)
    # The model's numbers go by the square of its scale, which beyond this would overflow.
    unit = gain if 1e-90 < gain < 1e90 else 1.0
    return Scale(float(middle), gain, unit, min(spread, 1e300) * gain / 255, 0.0)


def valid_samples(
    image: np.ndarray, visible: np.ndarray | None, largest: float | None = None
) -> np.ndarray | None:
    """Which samples of an (H, W, C) image hold data; None if all do. None is beyond `largest`, if given."""
    valid = None
    if visible is not None and not visible.all():
        valid = np.broadcast_to(np.atleast_3d(visible), image.shape).copy()
    if image.dtype.kind == "f":
        low, high = float(image.min()), float(image.max())
        if not -MARKER < low <= high < MARKER:
            ordinary = _ordinary(image) if largest is None else np.abs(image) <= np.float64(largest)
            valid = ordinary if valid is None else valid & ordinary
    return None if valid is None or valid.all() else valid


def _ordinary(image: np.ndarray) -> np.ndarray:
    size = np.abs(image)
    # Markers sit at the very end of the type's range, and may outnumber the data.
    ordinary = size < (np.finfo(image.dtype).max / 1e4 if image.itemsize > 2 else np.inf)
    sample = size[ordinary & (size > 0)]
    if sample.size and image.itemsize > 2:
        typical = float(np.median(sample[:: max(1, sample.size // _SAMPLED)]))
        ordinary &= size <= min(MARKER * max(typical, 1.0), float(np.finfo(image.dtype).max))
    return ordinary


def fill_holes(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """A copy whose invalid samples continue the valid ones smoothly, so that nothing bleeds in from them."""
    filled = image.copy()
    for channel in range(image.shape[2]):
        known = valid[..., channel]
        if not known.all():
            values = np.where(known, image[..., channel], 0).astype(np.result_type(image.dtype, np.float32))
            guess = _coarse_guess(values, known.astype(values.dtype))
            np.copyto(filled[..., channel], guess, where=~known, casting="unsafe")
    return filled


def _coarse_guess(values: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each pixel's mean over the smallest enclosing 2ⁿ×2ⁿ block that holds data. `values` is 0 elsewhere."""
    height, width = values.shape

    def halve(plane: np.ndarray) -> np.ndarray:
        plane = np.pad(plane, ((0, height % 2), (0, width % 2)))
        return (plane[::2, ::2] + plane[1::2, ::2] + plane[::2, 1::2] + plane[1::2, 1::2]) / 4

    values, known = halve(values), halve(known)
    means = np.divide(values, known, out=np.zeros_like(values), where=known > 0)
    if means.size > 1 and not known.all():
        means = np.where(known > 0, means, _coarse_guess(values, known))
    return means.repeat(2, axis=0).repeat(2, axis=1)[:height, :width]


def channel_ranges(image: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's least and greatest sample. Reducing down the rows first keeps NumPy vectorised."""
    return image.min(axis=0).min(axis=0), image.max(axis=0).max(axis=0)
