"""The twin of `Problem.densities`, on the split Bregman kernel's arrays."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.bregman_layout import COUNTED, DUAL, WEIGHT, F, U
from huberden_cli.compiled.bregman_rows import (
    Pairs,
    Place,
    Slots,
    differences,
    edge_weights,
    mirrored,
    products,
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
    sqrt,
    where_positive,
)


@inlined
def measure_row(
    arrays: tuple[Pointer, ...], slots: Slots, place: Place, numbers: tuple[float, ...],
    has_edges: int, inside: float,
) -> None:  # fmt: skip
    """Add the energy and its excess, for one row's counted columns, to the sums."""
    (ring, columns, sums), (row, height, stride), (fidelity, a, b, c, k) = arrays, place, numbers
    start, around, up, down = slots[1], mirrored(slots, row, height), slots[0] - slots[1], slots[2] - slots[1]
    energies = excesses = residuals = zero = filled(ring, 0)
    for x in range(LANES, stride - LANES, LANES):
        at, first = start + x, start + DUAL * stride + x
        weight, counted = load(ring, at + WEIGHT * stride), load(columns, COUNTED * stride + x)
        edges = edge_weights(ring, slots, x, stride, has_edges)
        du = products(differences(ring, columns, around, x, stride), edges)
        if inside:
            penalty = _mean_penalty(products(du, (weight, weight, weight, weight)), b, c, k)
        else:
            penalty = weight * _mean_penalty(du, b, c, k)
        p = (
            load(ring, first),
            load(ring, first + stride),
            load(ring, first + 2 * stride),
            load(ring, first + 3 * stride),
        )
        excess = penalty - (p[0] * du[0] + p[1] * du[1] + p[2] * du[2] + p[3] * du[3])
        if inside:
            scale = 1.0 / weight
            excess += _conjugates(products(p, (scale, scale, scale, scale)), filled(ring, 1), a, b, c, k)
        else:
            excess += _conjugates(p, weight, a, b, c, k) / weight
        excesses += where_positive(counted, excess, zero)

        change = load(ring, at + U * stride) - load(ring, at + F * stride)
        pull = fidelity * change
        energies += where_positive(counted, penalty + 0.5 * pull * change, zero)
        right, left = p[0] + load(ring, first + 2 * stride + 1), p[2] + load(ring, first - 1)
        below, above = p[1] + load(ring, first + 3 * stride + down), p[3] + load(ring, first + stride + up)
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
