"""Scalar bit tricks that numba does not offer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

_LONG = ir.IntType(64)


@intrinsic
def lowest_bit(typing: Any, value: Any) -> Any:
    """The position of the lowest set bit."""
    return types.int64(types.int64), lambda _, ll, __, x: ll.cttz(x[0], ir.IntType(1)(1))


@intrinsic
def leading_zeros(typing: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda _, ll, __, x: ll.ctlz(x[0], ir.IntType(1)(0))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _LONG.as_pointer())


@intrinsic
def read_word(typing: Any, data: Any, index: Any) -> Any:
    """The eight bytes from data[index] on, as an int64."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, data, *values), align=1)

    return types.int64(data, types.intp), lower


@intrinsic
def write_word(typing: Any, data: Any, index: Any, word: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, data, *values[:2]), align=1)

    return types.none(data, types.intp, types.int64), lower
