"""A numba type for 16 numbers side by side, with arithmetic and comparison operators.

Sentences are too short for LLVM's loop vectoriser to pay off, so kernels spell their vectors
out. These are LLVM's portable vector types: AVX-512, AVX2 and NEON run the same source.
A scalar operand stands for itself in every lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 16
# Whether a vector takes one register, and not two or four. Worker images name no features.
AVX512 = config.CPU_NAME == "x86-64-v4" or "+avx512f" in (
    binding.get_host_cpu_features().flatten()
    if config.CPU_FEATURES is None
    else config.CPU_FEATURES
)


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def lane_numbers(numbers: Any) -> Any:
    return ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(numbers))


def widen(context: Any, builder: Any, value: Any, kind: Any, dtype: Any) -> Any:
    """Emit code that turns a scalar into a vector of dtype. A vector is left as it is."""
    if isinstance(kind, Vector):
        return value
    empty = ir.Constant(context.get_value_type(Vector(dtype)), ir.Undefined)
    lane = context.cast(builder, value, kind, dtype)
    first = builder.insert_element(empty, lane, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, lane_numbers([0] * LANES))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.declare_intrinsic(f"llvm.{name}", fnty=signature)
    return builder.call(function, arguments)


def lane_type(*kinds: Any) -> Any:
    """The one dtype of the vectors among kinds; None if they are no valid operands."""
    dtypes = {kind.dtype for kind in kinds if isinstance(kind, Vector)}
    valid = all(isinstance(kind, Vector | types.Number) for kind in kinds)
    return dtypes.pop() if valid and len(dtypes) == 1 else None


def _define(function: Any, emit: Callable[..., Any], result: Any = None) -> None:
    @type_callable(function)
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            dtype = lane_type(left, right)
            return None if dtype is None else Vector(result or dtype)

        return typer

    @lower_builtin(function, Vector, Vector)
    @lower_builtin(function, Vector, types.Number)
    @lower_builtin(function, types.Number, Vector)
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        dtype = lane_type(*signature.args)
        operands = zip(values, signature.args, strict=True)
        return emit(builder, dtype, *(widen(context, builder, *each, dtype) for each in operands))


def _arithmetic(name: str, on_floats: str, on_integers: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        instruction = on_floats if isinstance(dtype, types.Float) else on_integers
        return getattr(builder, instruction)(left, right)

    _define(getattr(operator, name), emit)
    _define(getattr(operator, "i" + name.rstrip("_")), emit)


def _comparison(name: str, symbol: str) -> None:
    def emit(builder: Any, dtype: Any, left: Any, right: Any) -> Any:
        if isinstance(dtype, types.Float):
            return builder.fcmp_ordered(symbol, left, right)
        compare = builder.icmp_signed if dtype.signed else builder.icmp_unsigned
        return compare(symbol, left, right)

    _define(getattr(operator, name), emit, types.boolean)


_arithmetic("add", "fadd", "add")
_arithmetic("sub", "fsub", "sub")
_arithmetic("mul", "fmul", "mul")
_arithmetic("truediv", "fdiv", "")
_arithmetic("and_", "", "and_")
_arithmetic("or_", "", "or_")
_comparison("eq", "==")
_comparison("lt", "<")
_comparison("gt", ">")
_comparison("ge", ">=")
