"""The twins of `find_groups` and `mix_groups`, for padded images."""

import math

from huberden_cli.compiled import LANES
from huberden_cli.compiled.patch_layout import GROUP, REACH, SIZE, STEADYING
from huberden_cli.compiled.simd import (
    HAS_LONG_REGISTERS,
    Pointer,
    Vector,
    filled,
    inlined,
    load,
    load_like,
    store,
    weave,
    where_positive,
    zeros_of,
)

SPAN, AREA = 2 * REACH, SIZE * SIZE
# Samples in each running sum, for rows of `SPAN` or `GROUP` samples, and for rows of `AREA`.
_SHORT, _LONG = (2 * LANES, 4 * LANES) if HAS_LONG_REGISTERS else (LANES, LANES)
_short_zeros, _long_zeros, _line_of_zeros = zeros_of(_SHORT), zeros_of(_LONG), zeros_of(SIZE)


def find_groups(
    guide: Pointer,
    corners: Pointer,
    groups: Pointer,
    distances: Pointer,
    near: Pointer,
    count: int,
    stride: int,
) -> None:
    """`distances` and `near` are scratch, for SPAN² values and a vector more."""
    for group in range(count):
        corner = corners[group]
        first = corner - REACH * stride - REACH
        _measure_distances(guide, corner, first, stride, distances)
        distances[REACH * SPAN + REACH] = -1
        # By way of the array, so that the comparisons are in its precision.
        distances[SPAN * SPAN] = _bound(distances)
        bound, found = distances[SPAN * SPAN], 0
        for place in range(SPAN * SPAN):
            near[found] = place
            found += distances[place] < bound
        _keep_nearest(distances, near, found)
        for n in range(GROUP):
            place = near[n] if n < found else REACH * SPAN + REACH
            groups[group * GROUP + n] = first + place // SPAN * stride + place % SPAN


@inlined
def _measure_distances(guide: Pointer, corner: int, first: int, stride: int, out: Pointer) -> None:
    """Four rows of candidates at once, since they read mostly the same lines."""
    zero = _short_zeros(guide)
    for down in range(0, SPAN, 4):
        for right in range(0, SPAN, _SHORT):
            d0 = d1 = d2 = d3 = zero
            for column in range(SIZE):
                at = first + down * stride + right + column
                a, b = load_like(zero, guide, at), load_like(zero, guide, at + stride)
                c = load_like(zero, guide, at + 2 * stride)
                for line in range(SIZE):
                    value = guide[corner + line * stride + column]
                    d = load_like(zero, guide, at + (line + 3) * stride)
                    e0, e1, e2, e3 = a - value, b - value, c - value, d - value
                    d0, d1, d2, d3 = d0 + e0 * e0, d1 + e1 * e1, d2 + e2 * e2, d3 + e3 * e3
                    a, b, c = b, c, d
            _store_four(out, down * SPAN + right, SPAN, (d0, d1, d2, d3))


@inlined
def _store_four(out: Pointer, at: int, step: int, rows: tuple[Vector, ...]) -> None:
    store(out, at, rows[0])
    store(out, at + step, rows[1])
    store(out, at + 2 * step, rows[2])
    store(out, at + 3 * step, rows[3])


@inlined
def _bound(distances: Pointer) -> float:
    """A distance that a group's worth of patches beat, and few more. Counting is far cheaper than sorting."""
    total, zero, one = SPAN * SPAN, filled(distances, 0), filled(distances, 1)
    middle = REACH * SPAN + REACH
    bound, guess = math.inf, float(min(distances[middle + 2], distances[middle - 2]))
    for factor in (4.0, 2.0, 1.41, 1.19, 1.09, 1.04):
        lanes = zero
        for x in range(0, total, LANES):
            lanes += where_positive(guess - load(distances, x), one, zero)
        store(distances, total, lanes)
        count = 0.0
        for n in range(LANES):
            count += distances[total + n]
        if count >= GROUP:
            bound, guess = guess, guess / factor
        else:
            guess *= factor
    return bound


@inlined
def _keep_nearest(distances: Pointer, near: Pointer, found: int) -> None:
    """Each of `near` past the first `GROUP` takes the place of the farthest of those, if it is nearer."""
    farthest, most = -1, distances[0]
    for extra in range(GROUP, found):
        if farthest < 0:
            farthest, most = 0, distances[near[0]]
            for n in range(1, GROUP):
                if distances[near[n]] > most:
                    farthest, most = n, distances[near[n]]
        if distances[near[extra]] < most:
            near[farthest], farthest = near[extra], -1


@inlined
def _multiply(
    zero: Vector, left: Pointer, first: int, right: Pointer, out: Pointer, shape: tuple[int, ...]
) -> None:
    """out = left[first:]·right, four rows by the lanes of `zero` at a time."""
    rows, inner, columns, lanes = shape
    for row in range(0, rows, 4):
        for column in range(0, columns, lanes):
            s0 = s1 = s2 = s3 = zero
            for n in range(inner):
                v, at = load_like(zero, right, n * columns + column), first + row * inner + n
                s0, s1 = s0 + left[at] * v, s1 + left[at + inner] * v
                s2, s3 = s2 + left[at + 2 * inner] * v, s3 + left[at + 3 * inner] * v
            _store_four(out, row * columns + column, columns, (s0, s1, s2, s3))


@inlined
def _invert_and_negate(matrix: Pointer, column: Pointer, identity: Pointer) -> None:
    """Goodnight's sweep operator. The matrix stays symmetric, so each pivot's row serves as its column."""
    zero = _short_zeros(matrix)
    for k in range(GROUP):
        for x in range(0, GROUP, _SHORT):
            store(column, x, load_like(zero, matrix, k * GROUP + x))
        for x in range(0, GROUP, _SHORT):
            unit = load_like(zero, identity, k * GROUP + x)
            others = 1 - unit
            pivots = (load_like(zero, column, x) * others - unit) * (1 / column[k])
            for row in range(GROUP):
                at = row * GROUP + x
                store(matrix, at, load_like(zero, matrix, at) * others - column[row] * pivots)
            store(matrix, k * GROUP + x, pivots)


@inlined
def _gather(
    image: Pointer, groups: Pointer, members: int, stride: int, out: Pointer, first: int, mean: Pointer
) -> None:
    """A group's patches as rows of `out`, less their mean, which is added to `mean`."""
    line, zero = _line_of_zeros(image), _long_zeros(image)
    for n in range(GROUP):
        corner = groups[members + n]
        for row in range(SIZE):
            store(out, first + n * AREA + row * SIZE, load_like(line, image, corner + row * stride))
    for x in range(0, AREA, _LONG):
        total = zero
        for n in range(GROUP):
            total += load_like(zero, out, first + n * AREA + x)
        total *= 1 / GROUP
        store(mean, x, load_like(zero, mean, x) + total)
        for n in range(GROUP):
            store(out, first + n * AREA + x, load_like(zero, out, first + n * AREA + x) - total)


@inlined
def _riffle(source: Pointer, out: Pointer) -> None:
    """Interleave the two halves of a group's samples. Five such shuffles transpose its 2⁵ rows."""
    half = GROUP * AREA // 2
    for x in range(0, half, LANES):
        first, second = weave(load(source, x), load(source, half + x))
        store(out, 2 * x, first)
        store(out, 2 * x + LANES, second)


def mix_groups(
    guide: Pointer, rest: Pointer, groups: Pointer, sums: Pointer, corners: Pointer,
    ridges: Pointer, identity: Pointer, window: Pointer,
    patches: Pointer, spare: Pointer, products: Pointer, mean: Pointer,
    count: int, stride: int,
) -> None:  # fmt: skip
    """The four arrays after `window` are scratch."""
    square, short, line = GROUP * GROUP, _short_zeros(guide), _line_of_zeros(guide)
    for group in range(count):
        members = group * GROUP
        for x in range(0, AREA, LANES):
            store(mean, x, filled(mean, 0))
        _gather(guide, groups, members, stride, patches, 0, mean)
        _gather(rest, groups, members, stride, patches, AREA * GROUP, mean)
        _riffle(patches, spare)
        for _ in range(2):
            _riffle(spare, products)
            _riffle(products, spare)
        _multiply(short, patches, 0, spare, products, (2 * GROUP, AREA, GROUP, _SHORT))

        steadied = float(ridges[group])
        for n in range(GROUP):
            steadied += STEADYING * products[n * GROUP + n]
        for x in range(0, square, LANES):
            store(products, x, load(products, x) * (1 / steadied) + load(identity, x))
        _invert_and_negate(products, spare, identity)
        _multiply(short, products, square, products, spare, (GROUP, GROUP, GROUP, _SHORT))
        kept = filled(guide, 0)
        for x in range(0, square, LANES):
            unit, negated = load(identity, x), load(products, x)
            store(products, x, (ridges[group] * negated - load(spare, x)) * (1 / steadied) + unit)
            kept += (unit + negated) * (unit + negated)
        store(spare, 0, kept)
        noise = 1 / GROUP
        for n in range(LANES):
            noise += spare[n] / AREA

        _multiply(_long_zeros(guide), products, 0, patches, spare, (GROUP, GROUP, AREA, _LONG))
        products[0] = 1 / noise
        share = products[0]
        for n in range(GROUP):
            corners[groups[members + n]] += share
        for row in range(SIZE):
            weight = load_like(line, window, row * SIZE) * share
            middle = load_like(line, mean, row * SIZE)
            for n in range(GROUP):
                at, filtered = (
                    groups[members + n] + row * stride,
                    load_like(line, spare, n * AREA + row * SIZE),
                )
                store(sums, at, load_like(line, sums, at) + weight * (filtered + middle))
