"""The twin of `Problem.densities`, on the split Bregman kernels' arrays."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.bregman import differences
from huberden_cli.compiled.bregman_layout import COUNTED, DUAL, KEPT_PLANES, WEIGHT, F, U
from huberden_cli.compiled.bregman_rows import Pairs, edge_weights, products
from huberden_cli.compiled.simd import (
    Pointer,
    Vector,
    accumulate,
    filled,
    inlined,
    load,
    maximum,
    minimum,
    sqrt,
    where_positive,
)


def measure(
    kept: Pointer, columns: Pointer, sums: Pointer, has_edges: int, height: int, stride: int,
    top: int, bottom: int, fidelity: float, a: float, b: float, c: float, k: float, inside: int,
) -> None:  # fmt: skip
    """Add the energy and its excess, for rows top..bottom−1 of the counted columns, to `sums`."""
    arrays, numbers = (kept, columns, sums), (fidelity, a, b, c, k)
    for row in range(top, bottom):
        # Constant arguments, so that each form is compiled without what it does not need.
        if inside:
            _measure_row(arrays, (row, height, stride), numbers, has_edges, True)
        elif has_edges:
            _measure_row(arrays, (row, height, stride), numbers, 1, False)
        else:
            _measure_row(arrays, (row, height, stride), numbers, 0, False)


@inlined
def _measure_row(
    arrays: tuple[Pointer, ...], place: tuple[int, ...], numbers: tuple[float, ...],
    has_edges: int, inside: bool,
) -> None:  # fmt: skip
    (kept, columns, sums), (row, height, stride), (fidelity, a, b, c, k) = arrays, place, numbers
    pitch = KEPT_PLANES * stride
    start, up, down = (row + 1) * pitch, pitch * min(row, 1), pitch * min(height - 1 - row, 1)
    energies = excesses = residuals = zero = filled(kept, 0)
    for x in range(LANES, stride - LANES, LANES):
        at, first = start + x, start + DUAL * stride + x
        weight, counted = load(kept, at + WEIGHT * stride), load(columns, COUNTED * stride + x)
        edges = edge_weights(kept, at, stride, has_edges)
        du = products(differences(kept, columns, at + U * stride, x, up, down, stride), edges)
        if inside:
            penalty = _mean_penalty(products(du, (weight, weight, weight, weight)), b, c, k)
        else:
            penalty = weight * _mean_penalty(du, b, c, k)
        p = (
            load(kept, first),
            load(kept, first + stride),
            load(kept, first + 2 * stride),
            load(kept, first + 3 * stride),
        )
        excess = penalty - (p[0] * du[0] + p[1] * du[1] + p[2] * du[2] + p[3] * du[3])
        if inside:
            per_weight = 1.0 / weight
            excess += _conjugates(products(p, (per_weight, per_weight, per_weight, per_weight)), filled(kept, 1), a, b, c, k)
        else:
            excess += _conjugates(p, weight, a, b, c, k) / weight
        excesses += where_positive(counted, excess, zero)

        change = load(kept, at + U * stride) - load(kept, at + F * stride)
        pull = fidelity * change
        energies += where_positive(counted, penalty + 0.5 * pull * change, zero)
        right, left = p[0] + load(kept, first + 2 * stride + 1), p[2] + load(kept, first - 1)
        below, above = p[1] + load(kept, first + 3 * stride + pitch), p[3] + load(kept, first + stride - pitch)
        right, below, left, above = products((right, below, left, above), edges)
        residual = where_positive(counted, (left - right) + (above - below) + pull, zero)
        residuals += residual * residual
    accumulate(sums, 0, energies)
    accumulate(sums, LANES, excesses + (0.5 / fidelity) * residuals)


@inlined
def _mean_penalty(du: Pairs, b: float, c: float, k: float) -> Vector:
    """Of the forward and the backward pair."""
    forward, backward = du[0] * du[0] + du[1] * du[1], du[2] * du[2] + du[3] * du[3]
    quadratic, forward, backward = (0.5 * b) * (forward + backward), sqrt(forward), sqrt(backward)
    one, other = minimum(forward, k), minimum(backward, k)
    quadratic += (0.25 * c / k if k > 0 else 0.0) * (one * one + other * other)
    return quadratic + (0.5 * c) * ((forward - one) + (backward - other))


@inlined
def _conjugates(p: Pairs, weight: Vector, a: float, b: float, c: float, k: float) -> Vector:
    """W² times the mean of φ*(2|p|/W), where φ*(t) = t²/4a + (1/4b − 1/4a)·max(t − φ′(k), 0)²."""
    forward, backward = p[0] * p[0] + p[1] * p[1], p[2] * p[2] + p[3] * p[3]
    knee = (0.5 * c + b * k) * weight
    one, other = maximum(sqrt(forward) - knee, 0), maximum(sqrt(backward) - knee, 0)
    beyond = (0.5 / b if b > 0 else 0.0) - 0.5 / a
    return (0.5 / a) * (forward + backward) + beyond * (one * one + other * other)
