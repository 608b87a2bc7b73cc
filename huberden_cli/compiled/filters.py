"""The twins of `FilterProblem.weights`, `FilterProblem.terms` and `FilterBregman._shrink`.

Arrays are laid out as in `cosine`.
"""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.cosine import (
    add_eight,
    coefficients_at,
    dct,
    inverse_dct,
    is_top,
    load_eight,
    merge_row,
    split_row,
)
from huberden_cli.compiled.simd import (
    Pointer,
    Vector,
    accumulate,
    filled,
    inlined,
    load,
    maximum,
    minimum,
    store,
    where_positive,
)
from huberden_cli.model.energy import SMALLEST_WEIGHT


def weigh(
    weights: Pointer,
    level: Pointer,
    full_weight: Pointer,
    half_point: Pointer,
    height: int,
    stride: int,
    step: int,
) -> None:
    """Turn the pilot's coefficients into weights, in place."""
    for row in range(height):
        start = coefficients_at(row, step, stride)
        for plane in range(64 if is_top(row, height, step) else 0):
            for x in range(0, stride - LANES, LANES):
                at, local = start + plane * stride + x, load(level, row * stride + x)
                ratio = load(weights, at) / (local * half_point[plane])
                weight = maximum(local * full_weight[plane] / (ratio * ratio + 1), SMALLEST_WEIGHT)
                store(weights, at, where_positive(local, weight, local))


@inlined
def _clip(value: Vector, limit: Vector) -> Vector:
    return maximum(minimum(value, limit), 0 - limit)


@inlined
def _begin_row(v: Pointer, bands: Pointer, sums: Pointer, row: int, stride: int) -> None:
    split_row(v, bands, row, stride)
    for x in range(8 * row * stride, 8 * (row + 1) * stride, LANES):
        store(sums, x, filled(v, 0))


@inlined
def _shrink(
    value: Vector, state: Pointer, weights: Pointer, at: int, mu: float, relax: float, k: float
) -> Vector:
    z, weight = load(state, at), load(weights, at)
    slope, limit = weight / (weight + mu), weight * (k / mu)
    z += relax * (value + _clip(z * slope, limit) - z)
    store(state, at, z)
    return where_positive(weight, z - 2 * _clip(z * slope, limit) - value, weight)


def shrink(
    v: Pointer,
    state: Pointer,
    weights: Pointer,
    bands: Pointer,
    sums: Pointer,
    out: Pointer,
    height: int,
    stride: int,
    step: int,
    mu: float,
    relax: float,
    k: float,
) -> None:
    pitch = 8 * stride
    for top in range(-7, height):
        if top + 7 < height:
            _begin_row(v, bands, sums, top + 7, stride)
        shift = coefficients_at(top, step, stride) - top * pitch
        for band in range(8 if is_top(top, height, step) else 0):
            for x in range(top * pitch + band * stride, top * pitch + (band + 1) * stride - LANES, LANES):
                column, at = dct(load_eight(bands, x, pitch)), x + shift
                shrunk = (
                    _shrink(column[0], state, weights, at, mu, relax, k),
                    _shrink(column[1], state, weights, at + pitch, mu, relax, k),
                    _shrink(column[2], state, weights, at + 2 * pitch, mu, relax, k),
                    _shrink(column[3], state, weights, at + 3 * pitch, mu, relax, k),
                    _shrink(column[4], state, weights, at + 4 * pitch, mu, relax, k),
                    _shrink(column[5], state, weights, at + 5 * pitch, mu, relax, k),
                    _shrink(column[6], state, weights, at + 6 * pitch, mu, relax, k),
                    _shrink(column[7], state, weights, at + 7 * pitch, mu, relax, k),
                )
                add_eight(sums, x, pitch, inverse_dct(shrunk))
        if top >= 0:
            merge_row(sums, out, top, stride)


@inlined
def _dual(state: Pointer, weights: Pointer, at: int, counted: Vector, mu: float, k: float) -> Vector:
    weight = load(weights, at) * counted
    return _clip(mu * load(state, at) * weight / (weight + mu), weight * k)


def terms(
    v: Pointer,
    state: Pointer,
    weights: Pointer,
    bands: Pointer,
    sums: Pointer,
    out: Pointer,
    columns: Pointer,
    totals: Pointer,
    height: int,
    stride: int,
    step: int,
    first: int,
    last: int,
    mu: float,
    k: float,
) -> None:
    """On rows first..last−1 of the counted columns, add the penalty and its conjugate; `out` gets Fᵀp."""
    pitch = 8 * stride
    for top in range(-7, height):
        if top + 7 < height:
            _begin_row(v, bands, sums, top + 7, stride)
        shift = coefficients_at(top, step, stride) - top * pitch
        for band in range(8 if first <= top < last and is_top(top, height, step) else 0):
            for offset in range(0, stride - LANES, LANES):
                x, counted = top * pitch + band * stride + offset, load(columns, offset)
                column, at = dct(load_eight(bands, x, pitch)), x + shift
                p = (
                    _dual(state, weights, at, counted, mu, k),
                    _dual(state, weights, at + pitch, counted, mu, k),
                    _dual(state, weights, at + 2 * pitch, counted, mu, k),
                    _dual(state, weights, at + 3 * pitch, counted, mu, k),
                    _dual(state, weights, at + 4 * pitch, counted, mu, k),
                    _dual(state, weights, at + 5 * pitch, counted, mu, k),
                    _dual(state, weights, at + 6 * pitch, counted, mu, k),
                    _dual(state, weights, at + 7 * pitch, counted, mu, k),
                )
                add_eight(sums, x, pitch, inverse_dct(p))
                penalty = conjugate = filled(v, 0)
                for n in range(8):
                    weight, inner = load(weights, at + n * pitch), _clip(column[n], filled(v, k))
                    penalty += weight * inner * (column[n] - 0.5 * inner)
                    conjugate += p[n] * p[n] / maximum(weight, SMALLEST_WEIGHT)
                accumulate(totals, 0, penalty * counted)
                accumulate(totals, LANES, 0.5 * conjugate)
        if top >= 0:
            merge_row(sums, out, top, stride)
