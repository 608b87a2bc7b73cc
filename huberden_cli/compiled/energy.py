"""The twin of `Problem.densities`, on the split Bregman kernels' arrays."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.bregman import differences
from huberden_cli.compiled.bregman_layout import COUNTED, DUAL, KEPT_PLANES, WEIGHT, F, U
from huberden_cli.compiled.bregman_rows import edge_weights, products
from huberden_cli.compiled.simd import (
    Pointer,
    Vector,
    accumulate,
    filled,
    inlined,
    load,
    minimum,
    sqrt,
    where_positive,
)


@inlined
def _quadratic_pieces(s: Vector, joint: float, before: float, slope: float, after: float) -> Vector:
    m = minimum(s, joint)
    x = s - m
    return before * m * m + x * (slope + after * x)


@inlined
def _length(x: Vector, y: Vector) -> Vector:
    return sqrt(x * x + y * y)


def measure(
    kept: Pointer,
    columns: Pointer,
    sums: Pointer,
    has_edges: int,
    height: int,
    stride: int,
    top: int,
    bottom: int,
    fidelity: float,
    a: float,
    b: float,
    k: float,
    knee: float,
    inside: float,
) -> None:
    """Add the energy and its excess, for rows top..bottom−1 of the counted columns, to `sums`."""
    pitch = KEPT_PLANES * stride
    curvature, dual_curvature = a if k > 0 else 0.0, 0.25 / b if b > 0 else 0.0
    for row in range(top, bottom):
        start = (row + 1) * pitch
        up, down = pitch * min(row, 1), pitch * min(height - 1 - row, 1)
        energies = excesses = zero = filled(kept, 0)
        for x in range(LANES, stride - LANES, LANES):
            at, p = start + x, start + DUAL * stride + x
            edges = edge_weights(kept, at, stride, has_edges)
            du = differences(kept, columns, at + U * stride, x, up, down, stride)
            fx, fy, bx, by = products(du, edges)
            pfx, pfy = load(kept, p), load(kept, p + stride)
            pbx, pby = load(kept, p + 2 * stride), load(kept, p + 3 * stride)

            weight = load(kept, at + WEIGHT * stride)
            inner = inside * weight + (1 - inside)
            outer, per_weight = (0.5 - 0.5 * inside) * weight + 0.5 * inside, 2.0 / weight
            penalty = _quadratic_pieces(inner * _length(fx, fy), k, curvature, knee, b)
            penalty += _quadratic_pieces(inner * _length(bx, by), k, curvature, knee, b)
            conjugate = _quadratic_pieces(per_weight * _length(pfx, pfy), knee, 0.25 / a, k, dual_curvature)
            conjugate += _quadratic_pieces(per_weight * _length(pbx, pby), knee, 0.25 / a, k, dual_curvature)

            change = load(kept, at + U * stride) - load(kept, at + F * stride)
            right, left = pfx + load(kept, p + 2 * stride + 1), pbx + load(kept, p - 1)
            below, above = pfy + load(kept, p + 3 * stride + pitch), pby + load(kept, p + stride - pitch)
            right, below, left, above = products((right, below, left, above), edges)
            residual = (left - right) + (above - below)
            residual += fidelity * change
            excess = outer * (penalty + conjugate) - (pfx * fx + pfy * fy + pbx * bx + pby * by)
            excess += (0.5 / fidelity) * residual * residual

            counted = load(columns, COUNTED * stride + x)
            energy = outer * penalty + (0.5 * fidelity) * change * change
            energies += where_positive(counted, energy, zero)
            excesses += where_positive(counted, excess, zero)
        accumulate(sums, 0, energies)
        accumulate(sums, LANES, excesses)
