"""Explicit float32 vectors for Numba.

The hot loops run over three or four vectors, too few for the auto-vectoriser's alias checks and remainder
loops to pay. LLVM splits these vectors into whatever registers the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

intrinsic: Any = extending.intrinsic  # its stubs count the typing context among the arguments
WIDE, NARROW = 16, 4  # floats in a vector


class Vector(types.Type):
    """The Numba type of `width` floats held in registers."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"float32x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(ir.FloatType(), vector.width))


@intrinsic
def pointer(_: Any, array: Any) -> Any:
    """The start of a contiguous array. Unlike an array, it is passed on without counting references."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return (types.CPointer(array.dtype)(array), build) if array.layout == "C" else None


@intrinsic
def shift(_: Any, start: Any, offset: Any) -> Any:
    """The pointer `offset` elements further on."""
    return start(start, types.intp), lambda context, builder, signature, args: builder.gep(args[0], [args[1]])


def _splat(width: int) -> Any:
    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            empty = ir.Constant(ir.VectorType(ir.FloatType(), width), ir.Undefined)
            first = builder.insert_element(empty, args[0], ir.IntType(32)(0))
            return builder.shuffle_vector(
                first, empty, ir.Constant(ir.VectorType(ir.IntType(32), width), None)
            )

        return Vector(width)(types.float32), build

    return splat


def _load(width: int) -> Any:
    @intrinsic
    def load(_: Any, start: Any, offset: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = ir.VectorType(ir.FloatType(), width)
            return builder.load(
                builder.bitcast(builder.gep(args[0], [args[1]]), vector.as_pointer()), align=4
            )

        return Vector(width)(types.CPointer(types.float32), types.intp), build

    return load


wide, narrow = _splat(WIDE), _splat(NARROW)  # a number in every lane
load_wide, load_narrow = _load(WIDE), _load(NARROW)


@intrinsic
def store(_: Any, start: Any, offset: Any, vector: Any) -> Any:
    """Write a vector at `start[offset]`."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(
            args[2], builder.bitcast(builder.gep(args[0], [args[1]]), args[2].type.as_pointer()), align=4
        )

    return types.none(types.CPointer(types.float32), types.intp, vector), build


def _lanewise(emit: Callable[[Any, Any, Any], Any]) -> Any:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, signature, args: emit(builder, *args)

    return apply


maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _arithmetic(symbol: Any, instruction: str) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol)
    def on_vectors(left, right):  # type: ignore[no-untyped-def]  # Numba compares it with the lambda's
        if isinstance(left, Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")
