"""The twin of `SplitBregman`."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled import bregman_layout as at
from huberden_cli.compiled.bregman_rows import (
    Pairs,
    Slots,
    begin_row,
    clear,
    copy_row,
    edge_weights,
    join_row,
    link_row,
    products,
    split_row,
)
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


def advance(
    kept: Pointer, ring: Pointer, columns: Pointer, f: Pointer, weight: Pointer, edges: Pointer,
    shares: Pointer, form: int, has_edges: int, width: int, height: int, stride: int, slot_count: int,
    is_first: int, iterations: int, sweeps: int, mu: float, follows: float, omega: float,
    fidelity: float, relax: float, a: float, b: float, c: float, inside: float,
) -> None:  # fmt: skip
    """All the iterations in one pass down the tile, each stage a row behind the last, to stay in cache."""
    pitch, ring_pitch, stages = at.KEPT_PLANES * stride, at.RING_PLANES * stride, 2 * sweeps + 1
    end_of_ring, numbers = slot_count * ring_pitch, (fidelity, relax, a, b, c, inside, mu)
    for front in range(-2, height + stages * iterations):
        below, slot = (front + 2) % slot_count * ring_pitch, (front + 1) % slot_count * ring_pitch
        if is_first and front < height:
            line = (front + 2) * pitch
            if 0 <= front + 1 < height:
                copy_row(f, (front + 1) * width, kept, line + at.F * stride, width, stride, 0.0)
                copy_row(weight, (front + 1) * width, kept, line + at.WEIGHT * stride, width, stride, 1.0)
                for axis in range(2 * has_edges):
                    first = (axis * height + front + 1) * width
                    copy_row(edges, first, kept, line + (at.ACROSS + axis) * stride, width, stride, 0.0)
                begin_row(kept, line, ring, below, stride, fidelity, mu, follows)
            else:
                clear(kept, line, pitch)
                clear(ring, below, ring_pitch)

        for stage in range(min(front + 1, stages * iterations)):
            slots = ((slot or end_of_ring) - ring_pitch, slot, below)
            row, step = front - stage, stage % stages
            if row < height:
                if is_first and stage == 0:
                    link_row(kept, has_edges, ring, columns, slots, row, height, stride, fidelity, omega)
                if step == 0:
                    split_row(ring, slot + at.TARGET * stride, ring, slot + at.SPLIT_TARGET * stride, stride)
                if step < 2 * sweeps:
                    _sweep(ring, slots, (row + step) & 1, stride, omega, shares[stage - stage // stages])
                else:
                    # Nothing can go on from a run that kept only the rows in flight.
                    is_last = stage == stages * iterations - 1
                    ending = (is_last, is_last and slot_count < height + 2)
                    arrays, place = (kept, ring, columns), (row, height, stride)
                    # Constant arguments, so that each form is compiled without what it does not need.
                    if form == at.FOLLOWING:
                        _shrink(arrays, slots, place, ending, at.FOLLOWING, 0, numbers)
                    elif form == at.DIRECTED:
                        _shrink(arrays, slots, place, ending, at.DIRECTED, 1, numbers)
                    else:
                        _shrink(arrays, slots, place, ending, at.GENERAL, has_edges, numbers)
                if step == 2 * sweeps - 1:
                    join_row(
                        ring, slot + at.SPLIT_U * stride, kept, (row + 1) * pitch + at.U * stride, stride
                    )
            slot, below = slots[0], slot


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
def differences(kept: Pointer, columns: Pointer, u: int, x: int, up: int, down: int, stride: int) -> Pairs:
    """Du. `up` and `down` are 0 on the first and last row."""
    here = load(kept, u)
    return (
        (load(kept, u + 1) - here) * load(columns, at.HAS_RIGHT * stride + x),
        load(kept, u + down) - here,
        (here - load(kept, u - 1)) * load(columns, at.HAS_LEFT * stride + x),
        here - load(kept, u - up),
    )


@inlined
def _shrink(
    arrays: tuple[Pointer, ...], slots: Slots, place: tuple[int, ...],
    ending: tuple[bool, bool], form: int, has_edges: int, numbers: tuple[float, ...],
) -> None:  # fmt: skip
    """Steps 2 and 3 for one row, and that row's part of the next u-step's target."""
    (kept, ring, columns), (row, height, stride), (keeps_dual, is_over) = arrays, place, ending
    fidelity, relax, a, b, c, inside, even_mu = numbers
    mu = filled(kept, even_mu)
    below_k, above_k, pull = _factors(filled(kept, 1), mu, a, b, c, 0.0)
    pitch, slot = at.KEPT_PLANES * stride, slots[1]
    line = (row + 1) * pitch
    up, down = pitch * min(row, 1), pitch * min(height - 1 - row, 1)
    above, target, below = (
        slots[0] + at.TARGET * stride,
        slot + at.TARGET * stride,
        slots[2] + at.TARGET * stride,
    )
    if row == 0:
        for x in range(LANES, stride - LANES, LANES):
            store(ring, target + x, fidelity * load(kept, line + at.F * stride + x))

    # A pixel's target needs the flux to its right, so each vector is finished one trip late.
    last_forward = last_flux = unfinished = filled(kept, 0)
    for x in range(LANES, stride - LANES, LANES):
        u, carry = line + at.U * stride + x, slot + at.CARRY * stride + x
        edges = edge_weights(kept, line + x, stride, has_edges)
        fx, fy, bx, by = products(differences(kept, columns, u, x, up, down, stride), edges)
        fx = relax * fx + load(ring, carry)
        fy = relax * fy + load(ring, carry + stride)
        bx = relax * bx + load(ring, carry + 2 * stride)
        by = relax * by + load(ring, carry + 3 * stride)

        if form != at.DIRECTED:
            mu = load(ring, slot + at.MU * stride + x)
        if form == at.GENERAL:
            below_k, above_k, pull = _factors(load(kept, line + at.WEIGHT * stride + x), mu, a, b, c, inside)
        forward = minimum(above_k + pull * inverse_sqrt(fx * fx + (fy * fy + 1e-36)), below_k)
        backward = minimum(above_k + pull * inverse_sqrt(bx * bx + (by * by + 1e-36)), below_k)

        z = (fx, fy, bx, by)
        if keeps_dual:
            _store_pairs(kept, line + at.DUAL * stride + x, stride, z, mu * forward, mu * backward)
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
        store(ring, below + x, fidelity * load(kept, line + pitch + at.F * stride + x) + fy)
        last_forward, last_flux = fx, flux
    store(ring, target + stride - 2 * LANES, unfinished - right_neighbours(last_flux, filled(kept, 0)))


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
