"""A numba type for eight float32 values held in a vector register.

Numba vectorises loops, but not a recursive filter's state or a running sum, which it keeps in
memory. With this type they stay in registers. LLVM splits the vector to suit the processor.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

# One AVX2 register. With wider vectors, a filter's state no longer fits in the registers.
WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, type_: models.PrimitiveModel(manager, type_, _VECTOR))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(builder.bitcast(array.data, _VECTOR.as_pointer()), [arguments[1]])


def _call(name: str) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f32")
        return builder.call(function, arguments)

    return generate


def _load(typing: Any, table: Any, row: Any) -> Any:
    """One row of a C-ordered float32 array, taken as a table that is WIDTH wide."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=4)

    return _LANES(table, types.intp), generate


def _store(typing: Any, table: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=4)

    return types.void(table, types.intp, _LANES), generate


def _repeat(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float32), generate


def _add(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), lambda context, builder, signature, values: builder.fadd(*values)


def _subtract(typing: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), lambda context, builder, signature, values: builder.fsub(*values)


def _multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    return _LANES(a, b, c), _call("fmuladd")


def _absolute(typing: Any, a: Any) -> Any:
    return _LANES(a), _call("fabs")


load, store, repeat = intrinsic(_load), intrinsic(_store), intrinsic(_repeat)
add, subtract = intrinsic(_add), intrinsic(_subtract)
multiply_add, absolute = intrinsic(_multiply_add), intrinsic(_absolute)
