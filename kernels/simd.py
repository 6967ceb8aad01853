"""Explicit vectors for Numba. They add, subtract, multiply and divide, with each other or with a number.

The hot loops run over three or four vectors, too few for the auto-vectoriser's alias checks and remainder
loops to pay. LLVM splits these vectors into whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its stubs count the typing context among the arguments
Pointer = Any  # Numba's own type, which Python cannot name
WIDE, NARROW = 16, 4  # float32 in a vector
DOUBLES = 8  # float64 in a vector


class Vector(types.Type):
    """The Numba type of `width` floats held in registers."""

    def __init__(self, dtype: types.Float, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"{dtype}x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of a contiguous array. Unlike an array, it is passed on without counting references."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), build) if array.layout == "C" else None


@intrinsic
def row_of(_: Any, table: Any, row: Any) -> Any:
    """The start of `table[row]`, for a contiguous table."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(table)(context, builder, args[0])
        return cgutils.get_item_pointer(context, builder, table, array, [args[1], args[1].type(0)])

    return (types.CPointer(table.dtype)(table, types.intp), build) if table.layout == "C" else None


@intrinsic
def shift(_: Any, start: Any, offset: Any) -> Any:
    """The pointer `offset` elements further on."""
    return start(start, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: Vector) -> Any:
    if kind == vector:
        return value
    empty = ir.Constant(context.get_value_type(vector), ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, vector.dtype), ir.IntType(32)(0))
    return _pick(builder, first, [0] * vector.width)


def _load(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    at, vector = builder.gep(args[-2], [args[-1]]), context.get_value_type(signature.return_type)
    return builder.load(builder.bitcast(at, vector.as_pointer()), align=4)


def _splat_and_load(vector: Vector) -> tuple[Any, Any]:
    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        """A number in every lane."""

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _as_vector(context, builder, args[0], value, vector)

        return vector(value), build

    @intrinsic
    def load(_: Any, start: Any, offset: Any) -> Any:
        """The vector at `start[offset]`."""
        return vector(types.CPointer(vector.dtype), types.intp), _load

    return splat, load


_WIDE, _NARROW = Vector(types.float32, WIDE), Vector(types.float32, NARROW)
wide, load_wide = _splat_and_load(_WIDE)
narrow, load_narrow = _splat_and_load(_NARROW)
doubles, load_doubles = _splat_and_load(Vector(types.float64, DOUBLES))


@intrinsic
def load_like(_: Any, vector: Any, start: Any, offset: Any) -> Any:
    """The vector at `start[offset]`, as long as the given one."""
    return vector(vector, types.CPointer(vector.dtype), types.intp), _load


@intrinsic
def store(_: Any, start: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at `start[offset]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        at = builder.gep(args[0], [args[1]])
        builder.store(args[2], builder.bitcast(at, args[2].type.as_pointer()), align=4)

    return types.none(types.CPointer(vector.dtype), types.intp, vector), build


def _pick(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    order = list(lanes)
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(order))(order))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def repeated(_: Any, vector: Any) -> Any:
    """A narrow vector in each quarter of a wide one."""
    return _WIDE(_NARROW), lambda _, builder, __, args: _pick(builder, args[0], [*range(NARROW)] * 4)


@intrinsic
def greatest(_: Any, vector: Any) -> Any:
    """The lanewise maximum of a wide vector's quarters."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        top = args[0]
        for half in (2 * NARROW, NARROW):
            top = _larger(
                builder, _pick(builder, top, range(half)), _pick(builder, top, range(half, 2 * half))
            )
        return top

    return _NARROW(_WIDE), build


@intrinsic
def narrow_of(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The narrow vector of these four numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.Constant(context.get_value_type(_NARROW), ir.Undefined)
        for lane, number in enumerate(args):
            vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
        return vector

    return _NARROW(*[types.float32] * NARROW), build


@intrinsic
def if_greater(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, `then if a > b else otherwise`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", args[0], args[1]), args[2], args[3])

    return a(a, a, a, a), build


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return emit(
                builder,
                _as_vector(context, builder, args[0], left, vector),
                _as_vector(context, builder, args[1], right, vector),
            )

        return vector(left, right), build

    return apply


maximum = _lanewise(_larger)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _arithmetic(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol)
    def on_vectors(left, right):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
        if isinstance(left, Vector) or isinstance(right, Vector):
            return lambda left, right: apply(left, right)
        return None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")
