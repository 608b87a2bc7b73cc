"""Setting up and rearranging one row of the split Bregman kernel's arrays."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled import bregman_layout as at
from huberden_cli.compiled.simd import Pointer, Vector, filled, inlined, load, store, unweave, weave

# Where the row above, the row itself and the row below begin in the ring.
Slots = tuple[int, int, int]
# The row's number, the tile's height, and a plane's length.
Place = tuple[int, int, int]
# Forward x and y, then backward x and y.
Pairs = tuple[Vector, Vector, Vector, Vector]


@inlined
def edge_weights(ring: Pointer, slots: Slots, x: int, stride: int, has_edges: int) -> Pairs:
    """S on the four differences of the pixels from column `x`."""
    if not has_edges:
        one = filled(ring, 1)
        return one, one, one, one
    across, upright = slots[1] + at.ACROSS * stride + x, at.UPRIGHT * stride + x
    return (
        load(ring, across),
        load(ring, slots[1] + upright),
        load(ring, across - 1),
        load(ring, slots[0] + upright),
    )


@inlined
def mirrored(slots: Slots, row: int, height: int) -> Slots:
    """With the row itself in the place of one beyond the border, so that the difference there is 0."""
    return slots[0] if row else slots[1], slots[1], slots[2] if row < height - 1 else slots[1]


@inlined
def differences(ring: Pointer, columns: Pointer, slots: Slots, x: int, stride: int) -> Pairs:
    """Du, for `mirrored` slots."""
    u = at.U * stride + x
    here = load(ring, slots[1] + u)
    return (
        (load(ring, slots[1] + u + 1) - here) * load(columns, at.HAS_RIGHT * stride + x),
        load(ring, slots[2] + u) - here,
        (here - load(ring, slots[1] + u - 1)) * load(columns, at.HAS_LEFT * stride + x),
        here - load(ring, slots[0] + u),
    )


@inlined
def products(first: Pairs, second: Pairs) -> Pairs:
    return first[0] * second[0], first[1] * second[1], first[2] * second[2], first[3] * second[3]


@inlined
def clear(array: Pointer, start: int, count: int) -> None:
    for x in range(start, start + count, LANES):
        store(array, x, filled(array, 0))


@inlined
def copy(source: Pointer, first: int, target: Pointer, start: int, count: int) -> None:
    whole = count - count % LANES
    for x in range(0, whole, LANES):
        store(target, start + x, load(source, first + x))
    for x in range(whole, count):
        target[start + x] = source[first + x]


@inlined
def copy_row(
    source: Pointer, first: int, ring: Pointer, start: int, width: int, stride: int, rest: float
) -> None:
    """One unpadded row into a plane, with `rest` in the margins."""
    store(ring, start, filled(ring, rest))
    for x in range(LANES + width - width % LANES, stride, LANES):
        store(ring, start + x, filled(ring, rest))
    copy(source, first, ring, start + LANES, width)


@inlined
def split_row(ring: Pointer, source: int, target: int, stride: int) -> None:
    odd = stride // 2
    for x in range(0, odd - LANES, LANES):
        evens, odds = unweave(load(ring, source + LANES + 2 * x), load(ring, source + 2 * LANES + 2 * x))
        store(ring, target + x, evens)
        store(ring, target + odd + x, odds)


@inlined
def join_row(ring: Pointer, source: int, target: int, stride: int) -> None:
    odd = stride // 2
    for x in range(0, odd - LANES, LANES):
        first, second = weave(load(ring, source + x), load(ring, source + odd + x))
        store(ring, target + LANES + 2 * x, first)
        store(ring, target + 2 * LANES + 2 * x, second)


@inlined
def begin_row(ring: Pointer, slot: int, stride: int, fidelity: float, mu: float, follows: float) -> None:
    """u = f, the first target, the penalty, and clean margins. `follows` is 1 if μ follows the weight."""
    for plane in range(at.MU, at.PLANES):
        for x in (0, stride // 2 - LANES, stride - LANES):
            clear(ring, slot + plane * stride + x, LANES)
    for plane in (at.U, at.DUAL, at.DUAL + 1, at.DUAL + 2, at.DUAL + 3):
        clear(ring, slot + plane * stride, LANES)
        clear(ring, slot + (plane + 1) * stride - LANES, LANES)
    split_row(ring, slot + at.F * stride, slot + at.SPLIT_U * stride, stride)
    for x in range(LANES, stride - LANES, LANES):
        weight = load(ring, slot + at.WEIGHT * stride + x)
        store(ring, slot + at.TARGET * stride + x, fidelity * load(ring, slot + at.F * stride + x))
        store(ring, slot + at.MU * stride + x, mu * (follows * weight + (1 - follows)))


@inlined
def link_row(
    ring: Pointer, columns: Pointer, slots: Slots, place: Place, has_edges: int, fidelity: float, omega: float
) -> None:
    """The sweeps' coefficients, and d = e = 0."""
    (above, slot, below), (row, height, stride) = slots, place
    has_above, has_below = min(row, 1), min(height - 1 - row, 1)
    # The carry's planes serve as scratch before they are cleared.
    scratch = slot + at.CARRY * stride
    for x in range(LANES, stride - LANES, LANES):
        mu = at.MU * stride + x
        here, exists = load(ring, slot + mu), load(columns, at.EXISTS * stride + x)
        right = (here + load(ring, slot + mu + 1)) * load(columns, at.HAS_RIGHT * stride + x)
        left = (here + load(ring, slot + mu - 1)) * load(columns, at.HAS_LEFT * stride + x)
        down, up = (here + load(ring, below + mu)) * has_below, (here + load(ring, above + mu)) * has_above
        edges = edge_weights(ring, slots, x, stride, has_edges)
        right, down, left, up = products((right, down, left, up), products(edges, edges))
        store(ring, scratch + x, right)
        store(ring, scratch + stride + x, down)
        store(ring, scratch + 2 * stride + x, omega * exists / (fidelity + right + left + down + up))
    for n, plane in enumerate((at.RIGHT, at.DOWN, at.GAIN)):
        split_row(ring, scratch + n * stride, slot + plane * stride, stride)
    clear(ring, scratch, 4 * stride)
