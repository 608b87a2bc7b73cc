"""The twin of `SplitBregman`."""

from collections.abc import Callable

from huberden_cli.compiled import LANES
from huberden_cli.compiled import bregman_layout as at
from huberden_cli.compiled.bregman_rows import (
    Pairs,
    Place,
    Slots,
    begin_row,
    clear,
    copy,
    copy_row,
    differences,
    edge_weights,
    join_row,
    link_row,
    mirrored,
    products,
    split_row,
)
from huberden_cli.compiled.energy import measure_row
from huberden_cli.compiled.simd import (
    Pointer,
    Vector,
    filled,
    inlined,
    inverse_sqrt,
    left_neighbours,
    load,
    minimum,
    right_neighbours,
    store,
)


def advance(form: int) -> Callable[..., None]:
    """The kernel for one form of the shrink step, which is compiled without what the others need."""

    def kernel(
        ring: Pointer, columns: Pointer, f: Pointer, weight: Pointer, edges: Pointer, shares: Pointer,
        sums: Pointer, u: Pointer, lines: Pointer, dual_rows: Pointer, dual_columns: Pointer,
        has_edges: int, width: int, height: int, stride: int, slot_count: int, is_first: int,
        iterations: int, sweeps: int, top: int, bottom: int, mu: float, follows: float, omega: float,
        fidelity: float, relax: float, a: float, b: float, c: float, k: float, inside: float,
    ) -> None:  # fmt: skip
        """All the iterations in one pass down the tile, each stage a row behind the last, to stay in cache.

        A last stage measures rows top..bottom−1. If the ring holds only the rows in flight, it also hands out
        u, and p on the four rows and then the four columns that `lines` names.
        """
        if form != at.GENERAL:
            has_edges, inside = int(form == at.DIRECTED), 0.0
        pitch, stages, is_passing = at.PLANES * stride, 2 * sweeps + 1, slot_count < height + 2
        last_stage, numbers = stages * iterations, (fidelity, relax, a, b, c, inside, mu)
        for front in range(-2, height + last_stage):
            below, slot = (front + 2) % slot_count * pitch, (front + 1) % slot_count * pitch
            if is_first and front < height:
                if 0 <= front + 1 < height:
                    copy_row(f, (front + 1) * width, ring, below + at.F * stride, width, stride, 0.0)
                    copy_row(
                        weight, (front + 1) * width, ring, below + at.WEIGHT * stride, width, stride, 1.0
                    )
                    for axis in range(2 * has_edges):
                        first = (axis * height + front + 1) * width
                        copy_row(edges, first, ring, below + (at.ACROSS + axis) * stride, width, stride, 0.0)
                    begin_row(ring, below, stride, fidelity, mu, follows)
                else:
                    clear(ring, below, pitch)

            for stage in range(min(front, last_stage) + 1):
                slots = ((slot or slot_count * pitch) - pitch, slot, below)
                row, step = front - stage, stage % stages
                place = (row, height, stride)
                if row < height and stage == last_stage:
                    if top <= row < bottom:
                        measure_row(
                            (ring, columns, sums), slots, place, (fidelity, a, b, c, k), has_edges, inside
                        )
                    if is_passing:
                        copy(ring, slot + at.U * stride + LANES, u, row * width, width)
                        _hand_out_dual(ring, slot, place, width, lines, dual_rows, dual_columns)
                elif row < height:
                    if is_first and stage == 0:
                        link_row(ring, columns, slots, place, has_edges, fidelity, omega)
                    if step == 0:
                        split_row(ring, slot + at.TARGET * stride, slot + at.SPLIT_TARGET * stride, stride)
                    if step < 2 * sweeps:
                        _sweep(ring, slots, (row + step) & 1, stride, omega, shares[stage - stage // stages])
                    else:
                        # Nothing can go on from a run that kept only the rows in flight.
                        is_last = stage == last_stage - 1
                        ending = (is_last, is_last and is_passing)
                        _shrink(ring, columns, slots, place, ending, form, has_edges, numbers)
                    if step == 2 * sweeps - 1:
                        join_row(ring, slot + at.SPLIT_U * stride, slot + at.U * stride, stride)
                slot, below = slots[0], slot

    return kernel


@inlined
def _hand_out_dual(
    ring: Pointer, slot: int, place: Place, width: int, lines: Pointer, rows: Pointer, columns: Pointer
) -> None:
    row, height, stride = place
    for plane in range(4):
        first = slot + (at.DUAL + plane) * stride + LANES
        for n in range(4):
            columns[(4 * plane + n) * height + row] = ring[first + lines[4 + n]]
            if row == lines[n]:
                copy(ring, first, rows, (4 * plane + n) * width, width)


@inlined
def _sweep(ring: Pointer, slots: Slots, parity: int, stride: int, omega: float, share: float) -> None:
    """Update a row's even or odd columns."""
    odd, up, down = stride // 2, slots[0] - slots[1], slots[2] - slots[1]
    own = slots[1] + parity * odd
    left = -odd if parity else odd - 1
    for x in range(own, own + odd - LANES, LANES):
        u, sideways, upright = x + at.SPLIT_U * stride, x + at.RIGHT * stride, x + at.DOWN * stride
        row = load(ring, x + at.SPLIT_TARGET * stride) + load(ring, sideways + left) * load(ring, u + left)
        row += load(ring, sideways) * load(ring, u + left + 1)
        column = load(ring, upright + up) * load(ring, u + up) + load(ring, upright) * load(ring, u + down)
        gain = share * load(ring, x + at.GAIN * stride)
        store(ring, u, (1 - share * omega) * load(ring, u) + gain * (row + column))


@inlined
def _shrink(
    ring: Pointer, columns: Pointer, slots: Slots, place: Place,
    ending: tuple[bool, bool], form: int, has_edges: int, numbers: tuple[float, ...],
) -> None:  # fmt: skip
    """Steps 2 and 3 for one row, and that row's part of the next u-step's target."""
    (row, height, stride), (keeps_dual, is_over) = place, ending
    fidelity, relax, a, b, c, inside, even_mu = numbers
    mu = filled(ring, even_mu)
    below_k, above_k, pull = _factors(filled(ring, 1), mu, a, b, c, 0.0)
    slot, around = slots[1], mirrored(slots, row, height)
    above, target, below = (
        slots[0] + at.TARGET * stride,
        slot + at.TARGET * stride,
        slots[2] + at.TARGET * stride,
    )
    if row == 0:
        for x in range(LANES, stride - LANES, LANES):
            store(ring, target + x, fidelity * load(ring, slot + at.F * stride + x))

    # A pixel's target needs the flux to its right, so each vector is finished one trip late.
    last_forward = last_flux = unfinished = filled(ring, 0)
    for x in range(LANES, stride - LANES, LANES):
        carry = slot + at.CARRY * stride + x
        edges = edge_weights(ring, slots, x, stride, has_edges)
        fx, fy, bx, by = products(differences(ring, columns, around, x, stride), edges)
        fx = relax * fx + load(ring, carry)
        fy = relax * fy + load(ring, carry + stride)
        bx = relax * bx + load(ring, carry + 2 * stride)
        by = relax * by + load(ring, carry + 3 * stride)

        if form != at.DIRECTED:
            mu = load(ring, slot + at.MU * stride + x)
        if form == at.GENERAL:
            below_k, above_k, pull = _factors(load(ring, slot + at.WEIGHT * stride + x), mu, a, b, c, inside)
        forward = minimum(above_k + pull * inverse_sqrt(fx * fx + (fy * fy + 1e-36)), below_k)
        backward = minimum(above_k + pull * inverse_sqrt(bx * bx + (by * by + 1e-36)), below_k)

        z = (fx, fy, bx, by)
        if keeps_dual:
            _store_pairs(ring, slot + at.DUAL * stride + x, stride, z, mu * forward, mu * backward)
        if is_over:
            continue
        _store_pairs(ring, carry, stride, z, relax * forward + (1 - relax), relax * backward + (1 - relax))
        forward, backward = mu * forward, mu * backward

        # μ(d − e) = μ(1 − 2·share)·z
        forward, backward = mu - 2 * forward, mu - 2 * backward
        fx, fy, bx, by = products((fx * forward, fy * forward, bx * backward, by * backward), edges)
        flux = left_neighbours(last_forward, fx) + bx
        store(ring, target + x - LANES, unfinished - right_neighbours(last_flux, flux))
        unfinished = load(ring, target + x) + flux + (by - fy)
        store(ring, above + x, load(ring, above + x) - by)
        store(ring, below + x, fidelity * load(ring, slots[2] + at.F * stride + x) + fy)
        last_forward, last_flux = fx, flux
    store(ring, target + stride - 2 * LANES, unfinished - right_neighbours(last_flux, filled(ring, 0)))


@inlined
def _factors(weight: Vector, mu: Vector, a: float, b: float, c: float, inside: float) -> tuple[Vector, ...]:
    """Those of `Shrink`."""
    quadratic = weight * (inside * weight + (1 - inside))
    flat, steep = quadratic + mu * (1 / a), b * quadratic + mu
    per_steep = 1.0 / steep
    return quadratic / flat, b * quadratic * per_steep, (c / 2) * weight * per_steep


@inlined
def _store_pairs(
    array: Pointer, start: int, stride: int, z: Pairs, forward: Vector, backward: Vector
) -> None:
    store(array, start, z[0] * forward)
    store(array, start + stride, z[1] * forward)
    store(array, start + 2 * stride, z[2] * backward)
    store(array, start + 3 * stride, z[3] * backward)
