"""A tile's way in and out: the twin of `clipping.finish`, and copies from and to 8-bit RGB.

Arrays are unpadded, and a row is at least LANES long, so its last vector overlaps the one before.
"""

from huberden_cli.arrays.clipping import GAIN, REACH
from huberden_cli.compiled import LANES
from huberden_cli.compiled.pixels import load_pixels, store_pixels
from huberden_cli.compiled.simd import Pointer, Vector, inlined, load, maximum, minimum, store

# The range's low and high end, and the σ of the noise that was clipped at each.
Limits = tuple[float, float, float, float]


@inlined
def _unbiased(value: Vector, limit: float, sigma: float) -> Vector:
    if sigma == 0:
        return value
    nearness = minimum(maximum((limit + REACH * sigma - value) * (1 / (REACH * sigma)), 0), 1)
    nearness *= nearness
    return value - (GAIN * sigma) * (nearness * nearness)


def finish(values: Pointer, size: int, low: float, high: float, low_sigma: float, high_sigma: float) -> None:
    limits = (low, high, low_sigma, high_sigma)
    # The last vector is worked out first, since it may overlap samples that are about to change.
    last = _finished(load(values, size - LANES), limits)
    for x in range(0, size - LANES, LANES):
        store(values, x, _finished(load(values, x), limits))
    store(values, size - LANES, last)


@inlined
def _finished(value: Vector, limits: Limits) -> Vector:
    low, high, low_sigma, high_sigma = limits
    return minimum(maximum(_unbiased(_unbiased(value, low, low_sigma), high, -high_sigma), low), high)


def unpack(pixels: Pointer, planes: Pointer, height: int, width: int, row_step: int) -> None:
    """(h, w, 3) bytes to (3, h, w) planes."""
    size = height * width
    for row in range(height):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            red, green, blue = load_pixels(pixels, row * row_step + 3 * x, planes)
            store(planes, row * width + x, red)
            store(planes, size + row * width + x, green)
            store(planes, 2 * size + row * width + x, blue)


def pack(pixels: Pointer, planes: Pointer, height: int, width: int, row_step: int, plane_step: int) -> None:
    """Round, and reverse `unpack`."""
    for row in range(height):
        for start in range(0, width, LANES):
            x = min(start, width - LANES)
            at = row * row_step + x
            colours = (_byte(planes, at), _byte(planes, plane_step + at), _byte(planes, 2 * plane_step + at))
            store_pixels(pixels, 3 * (row * width + x), colours)


@inlined
def _byte(planes: Pointer, at: int) -> Vector:
    return minimum(maximum(load(planes, at), 0), 255)
