"""A vector type for numba, so that the kernels do not depend on what the auto-vectoriser happens to accept.

`load` gives `LANES` consecutive samples. Arithmetic works lane by lane, and a scalar stands for every lane.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numba.extending
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from huberden_cli.compiled import LANES
from huberden_cli.compiled.loader import processor

# Inside a kernel these are LLVM values, which Python's types cannot describe.
Vector: TypeAlias = Any
Pointer: TypeAlias = Any
# Untyped, because callers leave out an intrinsic's first argument.
intrinsic: Any = numba.extending.intrinsic

# Fused multiply-add and refined reciprocals, but no reordering of sums.
_FLAGS = ("contract", "arcp", "afn", "nsz")
_INDEX = ir.IntType(32)
# Four running sums keep AVX2 or NEON busy. AVX-512 holds each in one register, and needs longer ones.
HAS_LONG_REGISTERS = "+avx512f" in processor()[1]


def inlined(function: Callable[..., Any]) -> Any:
    no_wrappers: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(function, error_model="numpy", forceinline=True, **no_wrappers)


class VectorType(types.Type):
    def __init__(self, element: Any, lanes: int = LANES) -> None:
        self.element, self.lanes = element, lanes
        super().__init__(f"Vector({element}, {lanes})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        element = manager.lookup(kind.element).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.lanes))


def shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


def _widen(context: Any, builder: Any, value: Any, kind: Any, target: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, target.element), _INDEX(0))
    return shuffle(builder, first, empty, [0] * target.lanes)


def _lanewise(functions: list[Any], emit: Callable[[Any, Any, Any], Any]) -> None:
    def typing(_context: Any) -> Any:
        return lambda left, right: next(
            (kind for kind in (left, right) if isinstance(kind, VectorType)), None
        )

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair, signature.return_type) for pair in pairs))

    for function in functions:
        type_callable(function)(typing)
        for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *kinds)(lower)


def minimum(left: Vector, right: Vector) -> Vector:
    """`right` wherever `left` is NaN."""


def maximum(left: Vector, right: Vector) -> Vector:
    """`right` wherever `left` is NaN."""


_lanewise([operator.add, operator.iadd], lambda builder, x, y: builder.fadd(x, y, flags=_FLAGS))
_lanewise([operator.sub, operator.isub], lambda builder, x, y: builder.fsub(x, y, flags=_FLAGS))
_lanewise([operator.mul, operator.imul], lambda builder, x, y: builder.fmul(x, y, flags=_FLAGS))
_lanewise([operator.truediv], lambda builder, x, y: builder.fdiv(x, y))
_lanewise([minimum], lambda builder, x, y: builder.select(builder.fcmp_ordered("<", x, y), x, y))
_lanewise([maximum], lambda builder, x, y: builder.select(builder.fcmp_ordered(">", x, y), x, y))


def _address(context: Any, builder: Any, pointer: Any, index: Any, kind: VectorType) -> Any:
    return builder.bitcast(builder.gep(pointer, [index]), context.get_value_type(kind).as_pointer())


def _llvm_function(builder: Any, name: str, vector: Any) -> Any:
    suffix = "f32" if isinstance(vector.type.element, ir.FloatType) else "f64"
    kind = ir.FunctionType(vector.type, [vector.type])
    return cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}{suffix}")


@intrinsic
def load(_typing: Any, pointer: Any, index: Any) -> Any:
    kind = VectorType(pointer.dtype)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, values[0], values[1], kind), align=1)

    return kind(pointer, types.intp), emit


@intrinsic
def load_like(_typing: Any, kind: Any, pointer: Any, index: Any) -> Any:
    """As many samples as the first argument has lanes."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, values[1], values[2], kind), align=1)

    return kind(kind, pointer, types.intp), emit


def zeros_of(lanes: int) -> Any:
    """A function that gives a vector of zeros in its pointer's precision. `lanes` must be a power of two."""

    @intrinsic
    def zeros(_typing: Any, pointer: Any) -> Any:
        kind = VectorType(pointer.dtype, lanes)
        return kind(pointer), lambda context, *_: ir.Constant(context.get_value_type(kind), None)

    return zeros


@intrinsic
def store(_typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    kind = VectorType(pointer.dtype, vector.lanes)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, values[0], values[1], kind), align=1)

    return types.void(pointer, types.intp, kind), emit


@intrinsic
def filled(_typing: Any, pointer: Any, value: Any) -> Any:
    """`value` in every lane, in the precision of `pointer`."""
    kind = VectorType(pointer.dtype)
    return kind(pointer, value), lambda context, builder, _, values: _widen(
        context, builder, values[1], value, kind
    )


@intrinsic
def sqrt(_typing: Any, vector: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.call(_llvm_function(builder, "sqrt", values[0]), values)

    return vector(vector), emit


@intrinsic
def inverse_sqrt(_typing: Any, vector: Any) -> Any:
    """1/√x for x > 0, to within a few units in the last place."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        flags = (*_FLAGS, "ninf", "nnan")
        root = builder.call(_llvm_function(builder, "sqrt", values[0]), values, fastmath=flags)
        return builder.fdiv(ir.Constant(root.type, [1.0] * LANES), root, flags=flags)

    return vector(vector), emit


@intrinsic
def where_positive(_typing: Any, test: Any, chosen: Any, otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        positive = builder.fcmp_ordered(">", values[0], ir.Constant(values[0].type, None))
        return builder.select(positive, values[1], values[2])

    return chosen(test, chosen, otherwise), emit


@intrinsic
def left_neighbours(_typing: Any, before: Any, here: Any) -> Any:
    """The sample to the left of each lane of `here`, given the vector before it."""
    return here(before, here), lambda _, builder, __, v: shuffle(
        builder, v[0], v[1], range(LANES - 1, 2 * LANES - 1)
    )


@intrinsic
def right_neighbours(_typing: Any, here: Any, after: Any) -> Any:
    """The sample to the right of each lane of `here`, given the vector after it."""
    return here(here, after), lambda _, builder, __, v: shuffle(builder, v[0], v[1], range(1, LANES + 1))


def _two_shuffles(first: Any, second: Any) -> Any:
    @intrinsic
    def rearrange(_typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            halves = [shuffle(builder, values[0], values[1], lanes) for lanes in (first, second)]
            return context.make_tuple(builder, signature.return_type, halves)

        return types.UniTuple(left, 2)(left, right), emit

    return rearrange


# Two consecutive vectors to their even and odd samples, and back.
_WOVEN = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]
unweave = _two_shuffles(range(0, 2 * LANES, 2), range(1, 2 * LANES, 2))
weave = _two_shuffles(_WOVEN[:LANES], _WOVEN[LANES:])


@intrinsic
def accumulate(_typing: Any, pointer: Any, index: Any, vector: Any) -> Any:
    """Add `vector` to `LANES` running sums held in float64."""
    kind = VectorType(types.float64)

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        address = _address(context, builder, values[0], values[1], kind)
        wide = values[2] if vector == kind else builder.fpext(values[2], context.get_value_type(kind))
        builder.store(builder.fadd(builder.load(address, align=1), wide), address, align=1)

    return types.void(types.CPointer(types.float64), types.intp, vector), emit
