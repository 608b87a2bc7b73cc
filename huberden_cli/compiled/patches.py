"""The twins of `find_groups` and `mix_groups`, for padded images and groups of whole vectors."""

import math

from huberden_cli.compiled import LANES
from huberden_cli.compiled.patch_layout import REACH, STEADYING
from huberden_cli.compiled.simd import Pointer, filled, inlined, load, store, where_positive

SPAN = 2 * REACH


def find_groups(
    guide: Pointer, corners: Pointer, groups: Pointer, scratch: Pointer, count: int, size: int, stride: int
) -> None:
    """`scratch` holds SPAN² distances, then the `size` smallest so far in rising order."""
    best = SPAN * SPAN
    for group in range(count):
        corner, members = corners[group], group * size
        first = corner - REACH * stride - REACH
        for down in range(0, SPAN, 4):
            for right in range(0, SPAN, LANES):
                d0 = d1 = d2 = d3 = filled(guide, 0)
                for line in range(8):
                    for column in range(8):
                        value = guide[corner + line * stride + column]
                        at = first + (down + line) * stride + right + column
                        e0, e1 = load(guide, at) - value, load(guide, at + stride) - value
                        e2, e3 = load(guide, at + 2 * stride) - value, load(guide, at + 3 * stride) - value
                        d0, d1, d2, d3 = d0 + e0 * e0, d1 + e1 * e1, d2 + e2 * e2, d3 + e3 * e3
                for n, distance in enumerate((d0, d1, d2, d3)):
                    store(scratch, (down + n) * SPAN + right, distance)
        scratch[REACH * SPAN + REACH] = -1

        bound = _bound(scratch, size)
        for n in range(size):
            scratch[best + n], groups[members + n] = bound, corner
        # Near rows hold the likeliest matches, and meeting those first saves most of the insertions.
        for step in range(SPAN):
            down = REACH + (step // 2 if step % 2 == 0 else -1 - step // 2)
            for right in range(SPAN):
                candidate, n = scratch[down * SPAN + right], size - 1
                if candidate < scratch[best + n]:
                    while n > 0 and scratch[best + n - 1] > candidate:
                        scratch[best + n], groups[members + n] = (
                            scratch[best + n - 1],
                            groups[members + n - 1],
                        )
                        n -= 1
                    scratch[best + n], groups[members + n] = candidate, first + down * stride + right


@inlined
def _bound(scratch: Pointer, size: int) -> float:
    """A distance that at least `size` patches beat, and few more. Counting is far cheaper than sorting."""
    total, zero, one = SPAN * SPAN, filled(scratch, 0), filled(scratch, 1)
    middle = REACH * SPAN + REACH
    bound, guess = math.inf, float(min(scratch[middle + 2], scratch[middle - 2]))
    for factor in (4.0, 2.0, 1.41, 1.19, 1.09, 1.04):
        lanes = zero
        for x in range(0, total, LANES):
            lanes += where_positive(guess - load(scratch, x), one, zero)
        store(scratch, total, lanes)
        count = 0.0
        for n in range(LANES):
            count += scratch[total + n]
        if count >= size:
            bound, guess = guess, guess / factor
        else:
            guess *= factor
    return bound


@inlined
def _multiply(left: Pointer, first: int, right: Pointer, out: Pointer, shape: tuple[int, int, int]) -> None:
    """out = left[first:]·right, four rows by one vector at a time, which fits AVX2's sixteen registers."""
    rows, inner, columns = shape
    for row in range(0, rows, 4):
        for column in range(0, columns, LANES):
            s0 = s1 = s2 = s3 = filled(out, 0)
            for n in range(inner):
                v, at = load(right, n * columns + column), first + row * inner + n
                s0, s1 = s0 + left[at] * v, s1 + left[at + inner] * v
                s2, s3 = s2 + left[at + 2 * inner] * v, s3 + left[at + 3 * inner] * v
            for n, total in enumerate((s0, s1, s2, s3)):
                store(out, (row + n) * columns + column, total)


@inlined
def _invert(matrix: Pointer, column: Pointer, size: int) -> None:
    """Gauss–Jordan in place. The matrix is positive definite, so it needs no pivoting."""
    for k in range(size):
        for row in range(size):
            column[row], matrix[row * size + k] = matrix[row * size + k], 0
        matrix[k * size + k], per_pivot = 1, 1 / column[k]
        for x in range(0, size, LANES):
            pivot_row = load(matrix, k * size + x) * per_pivot
            for row in range(size):
                store(matrix, row * size + x, load(matrix, row * size + x) - column[row] * pivot_row)
            store(matrix, k * size + x, pivot_row)


@inlined
def _gather(
    image: Pointer, groups: Pointer, members: int, size: int, stride: int,
    out: Pointer, first: int, mean: Pointer,
) -> None:  # fmt: skip
    """A group's patches as rows of `out`, less their mean, which is added to `mean`."""
    # Each store's upper half is overwritten by the next.
    for n in range(size):
        for row in range(8):
            store(out, first + n * 64 + row * 8, load(image, groups[members + n] + row * stride))
    for x in range(0, 64, LANES):
        total = filled(image, 0)
        for at in range(first + x, first + size * 64, 64):
            total += load(out, at)
        total *= 1 / size
        store(mean, x, load(mean, x) + total)
        for at in range(first + x, first + size * 64, 64):
            store(out, at, load(out, at) - total)


def mix_groups(
    guide: Pointer, rest: Pointer, groups: Pointer, sums: Pointer, corners: Pointer,
    ridges: Pointer, identity: Pointer, window: Pointer,
    patches: Pointer, spare: Pointer, products: Pointer, mean: Pointer,
    count: int, size: int, stride: int,
) -> None:  # fmt: skip
    """`window` has a vector for each row of a patch. The next four arrays are scratch."""
    square = size * size
    for group in range(count):
        members = group * size
        for x in range(0, 64, LANES):
            store(mean, x, filled(mean, 0))
        _gather(guide, groups, members, size, stride, patches, 0, mean)
        _gather(rest, groups, members, size, stride, patches, 64 * size, mean)
        for n in range(size):
            for pixel in range(64):
                spare[pixel * size + n] = patches[n * 64 + pixel]
        _multiply(patches, 0, spare, products, (2 * size, 64, size))

        steadied = float(ridges[group])
        for n in range(size):
            steadied += STEADYING * products[n * size + n]
        for x in range(0, square, LANES):
            store(products, x, load(products, x) * (1 / steadied) + load(identity, x))
        _invert(products, spare, size)
        _multiply(products, square, products, spare, (size, size, size))
        kept = filled(guide, 0)
        for x in range(0, square, LANES):
            unit, inverse = load(identity, x), load(products, x)
            store(products, x, (load(spare, x) - ridges[group] * inverse) * (1 / steadied) + unit)
            kept += (unit - inverse) * (unit - inverse)
        store(spare, 0, kept)
        noise = 1 / size
        for n in range(LANES):
            noise += spare[n] / 64

        _multiply(products, 0, patches, spare, (size, size, 64))
        for n in range(size):
            corners[groups[members + n]] += 1 / noise
        for row in range(8):
            weight, middle = load(window, row * LANES) * (1 / noise), load(mean, row * 8)
            for n in range(size):
                at = groups[members + n] + row * stride
                store(sums, at, load(sums, at) + weight * (load(spare, n * 64 + row * 8) + middle))
