"""Eight doubles at once. The rows here are too short for the auto-vectoriser's checks to pay.

LLVM splits the vectors into whatever registers the processor has. Nothing here checks bounds.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # its stubs count the typing context among the arguments
WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _Lanes(types.Type):
    """The Numba type of a vector in registers."""


_LANES = _Lanes("balancing_lanes")
register_model(_Lanes)(lambda manager, lanes: models.PrimitiveModel(manager, lanes, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind = signature.args[0]
    table = context.make_array(kind)(context, builder, args[0])
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, kind, table, args[1:3]), _VECTOR.as_pointer()
    )


@intrinsic
def load(_: Any, table: Any, row: Any, column: Any) -> Any:
    """table[row, column : column + WIDTH]."""
    return _LANES(table, types.intp, types.intp), lambda context, builder, *call: builder.load(
        _address(context, builder, *call), align=8
    )


@intrinsic
def store(_: Any, table: Any, row: Any, column: Any, lanes: Any) -> Any:
    """table[row, column : column + WIDTH] = lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[3], _address(context, builder, signature, args), align=8)

    return types.none(table, types.intp, types.intp, _LANES), build


@intrinsic
def zero(_: Any) -> Any:
    """Nought in every lane; adding it costs nothing."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [-0.0] * WIDTH)


@intrinsic
def plus(_: Any, total: Any, weight: Any, lanes: Any) -> Any:
    """total + weight * lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), args[1], ir.IntType(32)(0))
        weights = builder.shuffle_vector(
            first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        )
        return builder.fadd(args[0], builder.fmul(weights, args[2], flags=("contract",)), flags=("contract",))

    return _LANES(_LANES, types.float64, _LANES), build
