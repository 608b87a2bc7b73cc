"""The twins of `weights.layers`. A vector runs along a row, and may end past its last column."""

from huberden_cli.compiled import LANES
from huberden_cli.compiled.convolution_layout import BLOCK, COMPRESS, MOST_LOGIT, RECTIFY
from huberden_cli.compiled.simd import (
    HAS_LONG_REGISTERS,
    Pointer,
    Vector,
    filled,
    inlined,
    inverse_sqrt,
    load,
    load_like,
    maximum,
    minimum,
    store,
    unweave,
    weave,
    zeros_of,
)

# Samples in each running sum.
_RUN = 4 * LANES if HAS_LONG_REGISTERS else LANES
_run_of_zeros = zeros_of(_RUN)


def convolve(
    source: Pointer, weights: Pointer, bias: Pointer, taps: Pointer, transformed: Pointer, sums: Pointer,
    other: Pointer, out: Pointer,
    rows: int, channels: int, columns: int, tap_count: int, is_winograd: int, activation: int, has_other: int,
    source_row: int, other_row: int, other_channel: int, out_row: int, out_channel: int,
) -> None:  # fmt: skip
    """`taps` are the offsets of the samples that one product reads. `sums` is laid out like rows of `out`."""
    products, group = (6, 4) if is_winograd else (1, 1)
    step = channels * out_channel
    for top in range(0, rows, group):
        if is_winograd:
            _transform(source, top * source_row, transformed, source_row)
        data, start = (transformed, 0) if is_winograd else (source, top * source_row)
        # One product at a time, so that its weights stay in the nearest cache.
        for product in range(products):
            arrays, sizes, x = (data, taps, weights, sums), (channels, tap_count, out_channel), 0
            while x < columns:
                places = (
                    start + product * source_row + x,
                    product * channels * tap_count,
                    product * step + x,
                )
                if _RUN > LANES and columns - x > _RUN - LANES:
                    _multiply(_run_of_zeros(data), arrays, places, sizes)
                    x += _RUN
                else:
                    _multiply(filled(data, 0), arrays, places, sizes)
                    x += LANES
        for channel in range(channels):
            own, offset = channel * out_channel, bias[channel]
            if is_winograd:
                for x in range(own, own + columns, LANES):
                    _transform_back(sums, x, step)
            for row in range(top, min(top + group, rows)):
                line, beside = own + (row - top) * step, row * other_row
                for x in range(0, columns, LANES):
                    value = load(sums, line + x) + offset
                    if activation == COMPRESS:
                        value = _compressed(value * load(other, beside + x), 2 * channel < channels)
                    else:
                        if activation == RECTIFY:
                            value = maximum(value, 0)
                        if has_other:
                            value += load(other, beside + channel * other_channel + x)
                    store(out, row * out_row + own + x, value)


@inlined
def _multiply(
    zero: Vector, arrays: tuple[Pointer, ...], places: tuple[int, ...], sizes: tuple[int, ...]
) -> None:
    """Every output channel, for as many columns as `zero` has lanes."""
    (data, taps, weights, sums), (start, at, into), (channels, tap_count, step) = arrays, places, sizes
    for _ in range(0, channels, BLOCK):
        a = b = c = d = zero
        for tap in range(tap_count):
            samples = load_like(zero, data, start + taps[tap])
            a += weights[at] * samples
            b += weights[at + 1] * samples
            c += weights[at + 2] * samples
            d += weights[at + 3] * samples
            at += BLOCK
        store(sums, into, a)
        store(sums, into + step, b)
        store(sums, into + 2 * step, c)
        store(sums, into + 3 * step, d)
        into += BLOCK * step


@inlined
def _six(array: Pointer, at: int, step: int) -> tuple[Vector, ...]:
    return (
        load(array, at), load(array, at + step), load(array, at + 2 * step),
        load(array, at + 3 * step), load(array, at + 4 * step), load(array, at + 5 * step),
    )  # fmt: skip


@inlined
def _transform(source: Pointer, start: int, out: Pointer, row: int) -> None:
    for x in range(0, row, LANES):
        a, b, c, d, e, f = _six(source, start + x, row)
        store(out, x, 4 * a - 5 * c + e)
        store(out, row + x, (e - 4 * c) + (d - 4 * b))
        store(out, 2 * row + x, (e - 4 * c) - (d - 4 * b))
        store(out, 3 * row + x, (e - c) + 2 * (d - b))
        store(out, 4 * row + x, (e - c) - 2 * (d - b))
        store(out, 5 * row + x, 4 * b - 5 * d + f)


@inlined
def _transform_back(sums: Pointer, at: int, step: int) -> None:
    a, b, c, d, e, f = _six(sums, at, step)
    store(sums, at, a + (b + c) + (d + e))
    store(sums, at + step, (b - c) + 2 * (d - e))
    store(sums, at + 2 * step, (b + c) + 4 * (d + e))
    store(sums, at + 3 * step, (b - c) + 8 * (d - e) + f)


@inlined
def _compressed(value: Vector, keeps_sign: bool) -> Vector:
    size = maximum(value, 0 - value)
    return (value if keeps_sign else size) * inverse_sqrt(1 + 0.5 * size)


def refold(
    fine: Pointer, coarse: Pointer, rows: int, channels: int, columns: int,
    fine_row: int, fine_channel: int, coarse_row: int, coarse_channel: int, unfolds: int,
) -> None:  # fmt: skip
    """Copy 2×2 blocks of `fine` to the channels of `coarse`, or add them back. Sizes are coarse ones."""
    for row in range(2 * rows):
        for channel in range(channels):
            line = row * fine_row + channel * fine_channel
            even = (row >> 1) * coarse_row + ((row & 1) * 2 * channels + channel) * coarse_channel
            odd = even + channels * coarse_channel
            for x in range(0, columns, LANES):
                left, right = load(fine, line + 2 * x), load(fine, line + 2 * x + LANES)
                if unfolds:
                    first, second = weave(load(coarse, even + x), load(coarse, odd + x))
                    store(fine, line + 2 * x, left + first)
                    store(fine, line + 2 * x + LANES, right + second)
                else:
                    first, second = unweave(left, right)
                    store(coarse, even + x, first)
                    store(coarse, odd + x, second)


def spread(logits: Pointer, out: Pointer, rows: int, columns: int, row_step: int, channel_step: int) -> None:
    """`out` is unpadded, so a row's last vector overlaps the one before."""
    for row in range(rows):
        for pair in range(8):
            even = row * row_step + 2 * pair * channel_step
            line = (2 * ((pair >> 1) * rows + row) + (pair & 1)) * 2 * columns
            for start in range(0, columns, LANES):
                x = min(start, columns - LANES)
                first, second = weave(
                    _logistic(load(logits, even + x)), _logistic(load(logits, even + channel_step + x))
                )
                store(out, line + 2 * x, first)
                store(out, line + 2 * x + LANES, second)


@inlined
def _logistic(logit: Vector) -> Vector:
    """exp(x) is the 16th power of exp(x/16), for which Padé's third approximant is close enough."""
    x = minimum(maximum(logit, -MOST_LOGIT), MOST_LOGIT) * (1 / 16)
    even, odd = 1 + 0.1 * (x * x), x * (0.5 + (1 / 120) * (x * x))
    rising, falling = even + odd, even - odd
    for _ in range(4):
        rising, falling = rising * rising, falling * falling
    return rising / (rising + falling)
