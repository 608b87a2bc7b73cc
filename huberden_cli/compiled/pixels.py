"""`LANES` pixels of 8-bit RGB as three vectors, and back."""

from typing import Any

from llvmlite import ir
from numba import types

from huberden_cli.compiled import LANES
from huberden_cli.compiled.simd import VectorType, intrinsic, shuffle

_BYTES = ir.VectorType(ir.IntType(8), 3 * LANES)


def _address(builder: Any, pixels: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(pixels, [index]), _BYTES.as_pointer())


@intrinsic
def load_pixels(_typing: Any, pixels: Any, index: Any, like: Any) -> Any:
    """In the precision of the pointer `like`."""
    kind = VectorType(like.dtype)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        woven = builder.load(_address(builder, *values[:2]), align=1)
        channels = [shuffle(builder, woven, woven, range(n, 3 * LANES, 3)) for n in range(3)]
        colours = [builder.uitofp(channel, context.get_value_type(kind)) for channel in channels]
        return context.make_tuple(builder, signature.return_type, colours)

    return types.UniTuple(kind, 3)(pixels, types.intp, like), emit


@intrinsic
def store_pixels(_typing: Any, pixels: Any, index: Any, colours: Any) -> Any:
    """The samples lie from 0 to 255. They are rounded as by `np.rint`."""
    bits = colours.dtype.element.bitwidth
    # Floats this large are whole numbers, so the sum is rounded, and its last byte is the sample.
    large = 2.0 ** {32: 23, 64: 52}[bits]

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        def as_bytes(vector: Any) -> Any:
            whole = builder.fadd(vector, ir.Constant(vector.type, [large] * LANES))
            whole = builder.bitcast(whole, ir.VectorType(ir.IntType(bits), LANES))
            return builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))

        red, green, blue = (as_bytes(builder.extract_value(values[2], n)) for n in range(3))
        first, second = (shuffle(builder, *pair, range(2 * LANES)) for pair in ((red, green), (blue, blue)))
        woven = shuffle(builder, first, second, [n // 3 + n % 3 * LANES for n in range(3 * LANES)])
        builder.store(woven, _address(builder, *values[:2]), align=1)

    return types.void(pixels, types.intp, colours), emit
