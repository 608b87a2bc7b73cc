"""The work around the solver: the twins of `weights.find_edges`, `clipping.finish` and two copies.

Arrays are unpadded, and a row is at least LANES + 2 long, so its last vector overlaps the one before.
"""

from huberden_cli.arrays.clipping import GAIN, REACH
from huberden_cli.compiled import LANES
from huberden_cli.compiled.simd import Pointer, Vector, filled, inlined, load, maximum, minimum, store


def find_edges(
    planes: Pointer, mixture: Pointer, taps: Pointer, rows: Pointer, columns: Pointer, guide: Pointer,
    line: Pointer, smooth: Pointer, q: Pointer, count: int, radius: int, height: int, width: int,
) -> None:  # fmt: skip
    """Three stages in one pass down the planes, each behind the last, to stay in cache.

    `guide` holds row r in slot r % (2·radius + 1). For each of −radius..length+radius−1, `rows` gives where
    the mirrored row begins there, and `columns` gives the mirrored column.
    """
    size = height * width
    for front in range(height + radius + 1):
        if front < height:
            for start in range(0, width, LANES):
                x, total = min(start, width - LANES), filled(guide, 0)
                for n in range(count):
                    total += mixture[n] * load(planes, n * size + front * width + x)
                store(guide, rows[front + radius] + x, total)
        row = front - radius
        if 0 <= row < height:
            _blur_row(guide, taps, rows, columns, line, smooth, radius, row, width)
        if row >= 1:
            _add_energy(smooth, q, row - 1, height, width)


@inlined
def _blur_row(
    guide: Pointer, taps: Pointer, rows: Pointer, columns: Pointer, line: Pointer, smooth: Pointer,
    radius: int, row: int, width: int,
) -> None:  # fmt: skip
    for start in range(0, width, LANES):
        x, total = min(start, width - LANES), filled(guide, 0)
        for n in range(2 * radius + 1):
            total += taps[n] * load(guide, rows[row + n] + x)
        store(line, radius + x, total)
    for n in range(radius):
        line[n] = line[radius + columns[n]]
        line[radius + width + n] = line[radius + columns[radius + width + n]]
    for start in range(0, width, LANES):
        x, total = min(start, width - LANES), filled(guide, 0)
        for n in range(2 * radius + 1):
            total += taps[n] * load(line, x + n)
        store(smooth, row * width + x, total)


@inlined
def _add_energy(smooth: Pointer, q: Pointer, row: int, height: int, width: int) -> None:
    at, up, down = row * width, width * min(row, 1), width * min(height - 1 - row, 1)
    # The last vector is read first, since it may overlap samples that are about to change.
    last = at + width - 1 - LANES
    before_last = load(q, last)
    for start in range(at + 1, at + width - 1, LANES):
        x = min(start, last)
        around = (load(smooth, x - 1), load(smooth, x + 1), load(smooth, x - up), load(smooth, x + down))
        store(q, x, (before_last if x == last else load(q, x)) + _half_squares(load(smooth, x), around))
    for x, inwards in ((at, 1), (at + width - 1, -1)):
        q[x] += _half_squares(smooth[x], (smooth[x], smooth[x + inwards], smooth[x - up], smooth[x + down]))


@inlined
def _half_squares(here: Vector, around: tuple[Vector, ...]) -> Vector:
    a, b, c, d = around[0] - here, around[1] - here, around[2] - here, around[3] - here
    return 0.5 * (a * a + b * b + c * c + d * d)


@inlined
def _unbiased(value: Vector, limit: float, sigma: float) -> Vector:
    if sigma == 0:
        return value
    nearness = minimum(maximum((limit + REACH * sigma - value) * (1 / (REACH * sigma)), 0), 1)
    nearness *= nearness
    return value - (GAIN * sigma) * (nearness * nearness)


def finish(values: Pointer, size: int, low: float, high: float, low_sigma: float, high_sigma: float) -> None:
    # The last vector is worked out first, since it may overlap samples that are about to change.
    last = _finished(load(values, size - LANES), low, high, low_sigma, high_sigma)
    for x in range(0, size - LANES, LANES):
        store(values, x, _finished(load(values, x), low, high, low_sigma, high_sigma))
    store(values, size - LANES, last)


@inlined
def _finished(value: Vector, low: float, high: float, low_sigma: float, high_sigma: float) -> Vector:
    return minimum(maximum(_unbiased(_unbiased(value, low, low_sigma), high, -high_sigma), low), high)


def unpack(pixels: Pointer, planes: Pointer, height: int, width: int, row_step: int) -> None:
    """(h, w, 3) samples to (3, h, w) planes."""
    size = height * width
    for row in range(height):
        for x in range(width):
            pixel, at = row * row_step + 3 * x, row * width + x
            red, green, blue = pixels[pixel], pixels[pixel + 1], pixels[pixel + 2]
            planes[at], planes[size + at], planes[2 * size + at] = red, green, blue


def pack(pixels: Pointer, planes: Pointer, height: int, width: int, row_step: int) -> None:
    """The reverse of `unpack`, for whole numbers that fit."""
    size = height * width
    for row in range(height):
        for x in range(width):
            pixel, at = row * row_step + 3 * x, row * width + x
            red, green, blue = planes[at], planes[size + at], planes[2 * size + at]
            pixels[pixel], pixels[pixel + 1], pixels[pixel + 2] = red, green, blue
