"""The 8×8 cosine transform at every position, in two passes: along the rows, then down them.

Images are (height, stride). `bands` is (height, 8, stride): each row under the eight horizontal filters.
Coefficients are (tops, 64, stride), at plane 8·vertical + horizontal frequency. The last vector of each
row is spare, so that a window may start in any column.
"""

import math

from huberden_cli.compiled import LANES
from huberden_cli.compiled.simd import Pointer, Vector, inlined, load, store

Eight = tuple[Vector, ...]
C1, C2, C3, C4, C5, C6, C7 = (math.cos(n * math.pi / 16) / 2 for n in range(1, 8))


@inlined
def load_eight(array: Pointer, at: int, step: int) -> Eight:
    return (
        load(array, at), load(array, at + step), load(array, at + 2 * step),
        load(array, at + 3 * step), load(array, at + 4 * step), load(array, at + 5 * step),
        load(array, at + 6 * step), load(array, at + 7 * step),
    )  # fmt: skip


@inlined
def store_eight(array: Pointer, at: int, step: int, v: Eight) -> None:
    for n in range(8):
        store(array, at + n * step, v[n])


@inlined
def add_eight(array: Pointer, at: int, step: int, v: Eight) -> None:
    for n in range(8):
        store(array, at + n * step, load(array, at + n * step) + v[n])


@inlined
def _odd_part(a: Vector, b: Vector, c: Vector, d: Vector) -> Eight:
    """A symmetric matrix, so the transform and its inverse share it."""
    return (
        C1 * a + C3 * b + C5 * c + C7 * d,
        C3 * a - C7 * b - C1 * c - C5 * d,
        C5 * a - C1 * b + C7 * c + C3 * d,
        C7 * a - C5 * b + C3 * c - C1 * d,
    )


@inlined
def dct(v: Eight) -> Eight:
    s0, s1, s2, s3 = v[0] + v[7], v[1] + v[6], v[2] + v[5], v[3] + v[4]
    outer, inner, wide, narrow = s0 + s3, s1 + s2, s0 - s3, s1 - s2
    o1, o3, o5, o7 = _odd_part(v[0] - v[7], v[1] - v[6], v[2] - v[5], v[3] - v[4])
    return (
        C4 * (outer + inner),
        o1,
        C2 * wide + C6 * narrow,
        o3,
        C4 * (outer - inner),
        o5,
        C6 * wide - C2 * narrow,
        o7,
    )


@inlined
def inverse_dct(v: Eight) -> Eight:
    outer, inner = C4 * (v[0] + v[4]), C4 * (v[0] - v[4])
    wide, narrow = C2 * v[2] + C6 * v[6], C6 * v[2] - C2 * v[6]
    s0, s1, s2, s3 = outer + wide, inner + narrow, inner - narrow, outer - wide
    d0, d1, d2, d3 = _odd_part(v[1], v[3], v[5], v[7])
    return s0 + d0, s1 + d1, s2 + d2, s3 + d3, s3 - d3, s2 - d2, s1 - d1, s0 - d0


@inlined
def split_row(image: Pointer, bands: Pointer, row: int, stride: int) -> None:
    for x in range(0, stride - LANES, LANES):
        store_eight(bands, 8 * row * stride + x, stride, dct(load_eight(image, row * stride + x, 1)))


@inlined
def merge_row(bands: Pointer, image: Pointer, row: int, stride: int) -> None:
    """The adjoint of `split_row`. It uses up that row of `bands`, whose spare vectors must be 0."""
    start = 8 * row * stride
    for x in range(start, start + stride - LANES, LANES):
        store_eight(bands, x, stride, inverse_dct(load_eight(bands, x, stride)))
    for x in range(0, stride, LANES):
        v = load_eight(bands, start + x, stride - 1)
        store(image, row * stride + x, (v[0] + v[1]) + (v[2] + v[3]) + (v[4] + v[5]) + (v[6] + v[7]))


@inlined
def is_top(row: int, height: int, step: int) -> bool:
    """Whether windows start in this row."""
    return row == height - 8 or (0 <= row < height - 8 and row % step == 0)


@inlined
def coefficients_at(top: int, step: int, stride: int) -> int:
    return (top + step - 1) // step * 64 * stride


def analyse(
    image: Pointer, bands: Pointer, coefficients: Pointer, height: int, stride: int, step: int
) -> None:
    for row in range(height):
        split_row(image, bands, row, stride)
        top = row - 7
        start = coefficients_at(top, step, stride)
        for band in range(8 if is_top(top, height, step) else 0):
            for x in range(0, stride - LANES, LANES):
                column = dct(load_eight(bands, (8 * top + band) * stride + x, 8 * stride))
                store_eight(coefficients, start + band * stride + x, 8 * stride, column)
