"""The twin of `formula.find_edges`.

Arrays are unpadded, and a row is at least LANES + 2 long, so its last vector overlaps the one before.
"""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.bregman_rows import copy
from huberden_cli.compiled.simd import Pointer, Vector, filled, inlined, load, store

# An array, and where a part of it begins.
Part = tuple[Pointer, int]


def find_edges(
    planes: Pointer, mixtures: Pointer, taps: Pointer, rows: Pointer, columns: Pointer, mixed: Pointer,
    line: Pointer, blurred: Pointer, smooth: Pointer, q: Pointer,
    guides: int, count: int, radius: int, height: int, width: int,
) -> None:  # fmt: skip
    """Mix, blur and square in one pass down the planes, each stage behind the last, to stay in cache.

    For each guide, `mixed` holds row r in slot r % (2·radius + 1), and `blurred` in slot r % 3. For each of
    −radius..length+radius−1, `rows` gives where the mirrored row begins in `mixed`, and `columns` gives the
    mirrored column.
    """
    for front in range(height + radius + 1):
        row = front - radius
        for guide in range(guides):
            first, kept = guide * (2 * radius + 1) * width, (3 * guide + row % 3) * width
            if front < height:
                source, target = (planes, front * width), (mixed, first + rows[front + radius])
                # Constant arguments, so that the usual loops are unrolled.
                if count == 3:
                    _mix_row(source, (mixtures, 3 * guide), target, 3, height * width, width)
                else:
                    _mix_row(source, (mixtures, count * guide), target, count, height * width, width)
            if 0 <= row < height:
                lookups, source, target = (taps, rows, columns, line), (mixed, first), (blurred, kept)
                if radius == 3:
                    _blur_row(source, lookups, target, 3, row, width)
                else:
                    _blur_row(source, lookups, target, radius, row, width)
                if guide == 0:
                    copy(blurred, kept, smooth, row * width, width)
        if row >= 1:
            _energy_row(blurred, q, guides, row - 1, height, width)


@inlined
def _zero(like: Pointer) -> Vector:
    """One that LLVM cannot drop, so that a sum rounds alike whether or not it is unrolled."""
    return filled(like, like[0] * 0)


@inlined
def _mix_row(source: Part, shares: Part, target: Part, count: int, size: int, width: int) -> None:
    zero = _zero(shares[0])
    for start in range(0, width, LANES):
        x, total = min(start, width - LANES), zero
        for n in range(count):
            total += shares[0][shares[1] + n] * load(source[0], source[1] + n * size + x)
        store(target[0], target[1] + x, total)


@inlined
def _blur_row(
    source: Part, lookups: tuple[Pointer, ...], target: Part, radius: int, row: int, width: int
) -> None:
    (mixed, first), (taps, rows, columns, line), (blurred, kept) = source, lookups, target
    zero = _zero(taps)
    for start in range(0, width, LANES):
        x, total = min(start, width - LANES), zero
        for n in range(2 * radius + 1):
            total += taps[n] * load(mixed, first + rows[row + n] + x)
        store(line, radius + x, total)
    for n in range(radius):
        line[n] = line[radius + columns[n]]
        line[radius + width + n] = line[radius + columns[radius + width + n]]
    for start in range(0, width, LANES):
        x, total = min(start, width - LANES), zero
        for n in range(2 * radius + 1):
            total += taps[n] * load(line, x + n)
        store(blurred, kept + x, total)


@inlined
def _energy_row(blurred: Pointer, q: Pointer, guides: int, row: int, height: int, width: int) -> None:
    above, own, below = max(row - 1, 0) % 3 * width, row % 3 * width, min(row + 1, height - 1) % 3 * width
    for start in range(1, width - 1, LANES):
        x, total = min(start, width - 1 - LANES), filled(q, 0)
        for guide in range(guides):
            at = 3 * guide * width + x
            left, right = load(blurred, at + own - 1), load(blurred, at + own + 1)
            around = (left, right, load(blurred, at + above), load(blurred, at + below))
            total += _half_squares(load(blurred, at + own), around)
        store(q, row * width + x, total)
    for x, inwards in ((0, 1), (width - 1, -1)):
        q[row * width + x] = 0
        for guide in range(guides):
            at = 3 * guide * width + x
            here, beside = blurred[at + own], blurred[at + own + inwards]
            q[row * width + x] += _half_squares(
                here, (here, beside, blurred[at + above], blurred[at + below])
            )


@inlined
def _half_squares(here: Vector, around: tuple[Vector, ...]) -> Vector:
    a, b, c, d = around[0] - here, around[1] - here, around[2] - here, around[3] - here
    return 0.5 * (a * a + b * b + c * c + d * d)
