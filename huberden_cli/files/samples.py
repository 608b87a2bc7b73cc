"""Change a plane's depth, alpha or orientation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from huberden_cli.files.picture import Plane

_BAND_SAMPLES = 1 << 18


def bands(array: np.ndarray, samples: int = _BAND_SAMPLES) -> Iterator[slice]:
    """Runs of rows, so that work in floating point never copies a whole picture."""
    rows = max(1, samples // array[0].size)
    return (slice(top, top + rows) for top in range(0, len(array), rows))


def upright(plane: Plane, orientation: int) -> Plane:
    """A view of the plane as it is displayed under an EXIF orientation."""

    def turn(array: np.ndarray) -> np.ndarray:
        if orientation >= 5:
            array = array.swapaxes(0, 1)
        return array[:: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1]

    if orientation != 1:
        plane = replace(plane, pattern=None, black=None)  # they count from the stored corner
    return replace(plane, pixels=turn(plane.pixels), alpha=None if plane.alpha is None else turn(plane.alpha))


def finite_range(arrays: Sequence[np.ndarray]) -> tuple[float, float]:
    low, high = np.inf, -np.inf
    for array in arrays:
        for rows in bands(array):
            values = array[rows][np.isfinite(array[rows])]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
    return (low, high) if low <= high else (0.0, 0.0)


def measured_range(planes: Sequence[Plane]) -> tuple[float, float]:
    """The least and greatest values, holes apart."""
    known = [
        each.pixels if each.no_data is None else each.pixels[each.pixels != each.no_data] for each in planes
    ]
    return finite_range([values for values in known if values.size])


def choose_span(planes: Sequence[Plane], dtypes: Sequence[str]) -> tuple[tuple[float, float], str]:
    """The values to show as black and white, and the type to hold them, for samples with no full scale."""
    low, high = measured_range(planes)
    if all(plane.pixels.dtype.kind == "f" for plane in planes):
        if low >= 0 and high <= 1:
            return (0, 1), dtypes[-1]
    elif low >= 0:
        for dtype in dtypes:
            if high <= np.iinfo(dtype).max:
                return (0, np.iinfo(dtype).max), dtype
    if low == high:
        low, high = min(low, 0), max(high, 0)
    return (low, high), dtypes[-1]


def stretch(array: np.ndarray, span: tuple[float, float], dtype: str, white: int | None = None) -> np.ndarray:
    """Map `span` onto 0 to `white`, by default the whole of the unsigned type. NaN becomes black."""
    low, high = span
    gain = (white or np.iinfo(dtype).max) / (high - low)
    return by_bands(array, dtype, lambda values, rows: (values - low) * gain)


def rescale(plane: Plane, span: tuple[float, float], dtype: str) -> Plane:
    alpha = None if plane.alpha is None else stretch(plane.alpha, (0, plane.opaque), dtype)
    return replace(plane, pixels=stretch(plane.pixels, span, dtype), alpha=alpha, maximum=None, no_data=None)


def as_float32(plane: Plane) -> Plane:
    alpha = None if plane.alpha is None else plane.alpha.astype(np.float32, copy=False)
    with np.errstate(over="ignore"):
        return replace(plane, pixels=plane.pixels.astype(np.float32, copy=False), alpha=alpha)


def within_bits(plane: Plane, deepest: int, format_name: str, warnings: list[str]) -> tuple[np.ndarray, int]:
    """The samples with their alpha, narrowed if need be, and their depth."""
    values, bits = plane.samples(), (plane.white or 0).bit_length()
    if bits <= deepest:
        return values, bits
    warnings.append(f"{format_name} holds {deepest} bits a sample: the {bits}-bit data is narrowed")
    return stretch(values, (0, 2**bits - 1), "uint16", 2**deepest - 1), deepest


def straight_alpha(plane: Plane) -> Plane:
    """Undo premultiplication."""
    if not plane.premultiplied or plane.alpha is None:
        return plane

    def divide(values: np.ndarray, rows: slice) -> np.ndarray:
        cover = _coverage(plane, rows)
        return values / np.where(cover > 0, cover, 1)

    return replace(plane, pixels=by_bands(plane.pixels, plane.pixels.dtype.name, divide), premultiplied=False)


def flatten(plane: Plane) -> Plane:
    """The plane as it looks on white paper."""
    paper = 0 if plane.color == "cmyk" else plane.opaque

    def blend(values: np.ndarray, rows: slice) -> np.ndarray:
        return paper + (values - paper) * _coverage(plane, rows)

    return replace(plane, pixels=by_bands(plane.pixels, plane.pixels.dtype.name, blend), alpha=None)


def _coverage(plane: Plane, rows: slice) -> np.ndarray:
    assert plane.alpha is not None
    cover = plane.alpha[rows] / plane.opaque
    return cover[..., None] if plane.pixels.ndim == 3 else cover


def by_bands(array: np.ndarray, dtype: str, change: Callable[[np.ndarray, slice], np.ndarray]) -> np.ndarray:
    result = np.empty(array.shape, dtype)
    for rows in bands(array):
        with np.errstate(invalid="ignore", over="ignore"):
            values = change(array[rows].astype(np.float64), rows)
            if result.dtype.kind != "f":
                limits = np.iinfo(dtype)
                values = np.rint(np.nan_to_num(values)).clip(limits.min, limits.max)
            result[rows] = values
    return result
