"""Functions on the vectors of vector.py. Arrays are flat and contiguous; nothing checks bounds."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wordweave.models.kernels.bits import element
from wordweave.models.kernels.vector import LANES, Vector, call_llvm, lane_numbers, lane_type, widen

STRIP = 4  # columns

_FLOATS = Vector(types.float32)
_INTS = Vector(types.int32)
_INT = ir.IntType(32)
_LONG = ir.IntType(64)


def _address(context: Any, builder: Any, kind: Any, place: Any, to: Any) -> Any:
    return builder.bitcast(element(context, builder, kind, *place), to.as_pointer())


def _lanewise(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose scalar arguments are widened to the dtype of its vector arguments."""
    dtype = lane_type(*kinds)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values, kinds, strict=True)
        return emit(builder, *(widen(context, builder, *each, dtype) for each in operands))

    return result(*kinds), lower


def _pick_lanes(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, lane_numbers(lanes))


def _columns(builder: Any, rows: list[Any]) -> list[Any]:
    """Emit the four columns of a strip, from the addresses of its 16 rows."""

    def joined(first: Any, second: Any) -> Any:
        size = 2 * first.type.count
        order = ir.Constant(ir.VectorType(_INT, size), list(range(size)))
        return builder.shuffle_vector(first, second, order)

    # Vector k gets rows k, k + 4, k + 8 and k + 12. Then no shuffle leaves its quarter of
    # the lanes, which is what makes one cheap.
    quarter = ir.VectorType(ir.FloatType(), STRIP).as_pointer()
    parts = [builder.load(builder.bitcast(row, quarter), align=1) for row in rows]
    tile = [joined(joined(*parts[k:8:4]), joined(*parts[k + 8 :: 4])) for k in range(4)]
    # Interleaving vector k with vector k + 2, twice over, transposes each quarter.
    low = [lane // 4 * 4 + lane % 4 // 2 + LANES * (lane % 2) for lane in range(LANES)]
    weaves = (low, [lane + 2 for lane in low])
    for _ in range(2):
        tile = [_pick_lanes(builder, tile[k], tile[k + 2], w) for k in range(2) for w in weaves]
    return tile


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """A float32 vector with value in every lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return widen(context, builder, values[0], value, types.float32)

    return _FLOATS(value), lower


@intrinsic
def lanes(typing: Any) -> Any:
    """The int32 vector 0, 1, ... 15."""
    return _INTS(), lambda *_: lane_numbers(range(LANES))


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index:index + 16]"""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, values, vector), align=1)

    return Vector(array.dtype)(array, types.intp), lower


@intrinsic
def broadcast(typing: Any, array: Any, index: Any) -> Any:
    """array[index] in every lane. One instruction, where splat(get(...)) takes two."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = builder.load(element(context, builder, array, *values))
        return widen(context, builder, value, array.dtype, array.dtype)

    return Vector(array.dtype)(array, types.intp), lower


@intrinsic
def strided(typing: Any, array: Any, index: Any, step: Any) -> Any:
    """array[index], array[index + step], and so on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(context.get_value_type(signature.return_type), None)
        first = element(context, builder, array, *values[:2])
        for lane in range(LANES):
            value = builder.load(builder.gep(first, [builder.mul(values[2], _LONG(lane))]))
            vector = builder.insert_element(vector, value, _INT(lane))
        return vector

    return Vector(array.dtype)(array, types.intp, types.intp), lower


def _picked(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Emit the addresses of array[index + offsets[at + lane]]."""
    first = element(context, builder, kinds[0], *values[:2])
    start = element(context, builder, kinds[2], *values[2:4])
    places = (builder.gep(start, [_LONG(lane)]) for lane in range(LANES))
    # As in bits.get, so that the offsets are not picked out of a register one by one.
    offsets = (builder.load_atomic(place, "unordered", 4) for place in places)
    return [builder.gep(first, [builder.zext(offset, _LONG)]) for offset in offsets]


@intrinsic
def gather(typing: Any, array: Any, index: Any, offsets: Any, at: Any) -> Any:
    """array[index + offsets[at:at + 16]], for an int32 array of offsets."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(context.get_value_type(signature.return_type), None)
        # Single loads, as gather instructions are slower on many processors.
        for lane, address in enumerate(_picked(context, builder, signature.args, values)):
            vector = builder.insert_element(vector, builder.load(address), _INT(lane))
        return vector

    return Vector(array.dtype)(array, types.intp, offsets, types.intp), lower


@intrinsic
def gather_strip(
    typing: Any, array: Any, index: Any, offsets: Any, at: Any, out: Any, to: Any
) -> Any:
    """Write the gathers from index to index + 3 to out[to], for the cost of one."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = _picked(context, builder, signature.args, values)
        for k, column in enumerate(_columns(builder, rows)):
            place = values[4], builder.add(values[5], _LONG(k * LANES))
            builder.store(column, _address(context, builder, out, place, column.type), align=1)

    return types.none(array, types.intp, offsets, types.intp, out, types.intp), lower


@intrinsic
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    """array[index:index + 16] = vector"""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[:2], values[2].type)
        builder.store(values[2], address, align=1)

    return types.none(array, types.intp, Vector(array.dtype)), lower


@intrinsic
def add_rounded(typing: Any, counts: Any, index: Any, vector: Any) -> Any:
    """counts[index:index + 16] += vector, which is not negative, rounded to int64."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        longs, doubles = ir.VectorType(_LONG, LANES), ir.VectorType(ir.DoubleType(), LANES)
        address = _address(context, builder, counts, values[:2], longs)
        # AVX2 cannot convert a vector to int64, but adding 2^52 leaves it in the low bits.
        shift = ir.Constant(doubles, [2.0**52] * LANES)
        shifted = builder.bitcast(builder.fadd(builder.fpext(values[2], doubles), shift), longs)
        rounded = builder.and_(shifted, ir.Constant(longs, [2**52 - 1] * LANES))
        builder.store(builder.add(builder.load(address, align=1), rounded), address, align=1)

    return types.none(counts, types.intp, _FLOATS), lower


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    dtype = lane_type(chosen, otherwise) or types.float32

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(values[1:], (chosen, otherwise), strict=True)
        return builder.select(values[0], *(widen(context, builder, *x, dtype) for x in operands))

    return Vector(dtype)(mask, chosen, otherwise), lower


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused where the processor can."""
    name = f"fmuladd.v{LANES}f32"
    return _lanewise(_FLOATS, (a, b, c), lambda ll, *x: call_llvm(ll, name, x[0].type, list(x)))


@intrinsic
def sqrt(typing: Any, a: Any) -> Any:
    return _lanewise(_FLOATS, (a,), lambda ll, x: call_llvm(ll, f"sqrt.v{LANES}f32", x.type, [x]))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_FLOATS, (a, b), _larger)


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(_FLOATS, (a, b), lambda ll, x, y: ll.select(ll.fcmp_ordered("<", x, y), x, y))


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for step in (8, 4, 2, 1):
        swapped = _pick_lanes(builder, vector, vector, (lane ^ step for lane in range(LANES)))
        vector = combine(vector, swapped)
    return builder.extract_element(vector, _INT(0))


@intrinsic
def total(typing: Any, a: Any) -> Any:
    """The sum of the lanes, always added in the same order."""
    return _lanewise(types.float32, (a,), lambda ll, x: _fold(ll, x, ll.fadd))


@intrinsic
def largest(typing: Any, a: Any) -> Any:
    return _lanewise(types.float32, (a,), lambda ll, x: _fold(ll, x, lambda *y: _larger(ll, *y)))


@intrinsic
def to_float(typing: Any, a: Any) -> Any:
    return _lanewise(
        _FLOATS, (a,), lambda ll, x: ll.sitofp(x, ir.VectorType(ir.FloatType(), LANES))
    )


@intrinsic
def as_ints(typing: Any, a: Any) -> Any:
    """The same bits, read as int32."""
    return _lanewise(_INTS, (a,), lambda ll, x: ll.bitcast(x, ir.VectorType(_INT, LANES)))


@intrinsic
def set_bits(typing: Any, a: Any) -> Any:
    """How many bits are set in each lane of an int32 vector."""
    return _lanewise(_INTS, (a,), lambda ll, x: call_llvm(ll, f"ctpop.v{LANES}i32", x.type, [x]))


@intrinsic
def rough_log2(typing: Any, a: Any) -> Any:
    """log2 of positive numbers: exact at powers of two, and linear between them."""

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.sitofp(builder.bitcast(x, ir.VectorType(_INT, LANES)), x.type)
        scaled = builder.fmul(bits, ir.Constant(x.type, [2.0**-23] * LANES))
        return builder.fsub(scaled, ir.Constant(x.type, [127.0] * LANES))

    return _lanewise(_FLOATS, (a,), emit)


@intrinsic
def bitmask(typing: Any, mask: Any) -> Any:
    """An integer whose bit k is lane k of mask."""
    return _lanewise(
        types.int64, (mask,), lambda ll, x: ll.zext(ll.bitcast(x, ir.IntType(16)), _LONG)
    )


@intrinsic
def transpose_strip(
    typing: Any, matrix: Any, at: Any, stride: Any, rows: Any, out: Any, to: Any, out_stride: Any
) -> Any:
    """Write 16 rows of 4 from matrix[at] to out[to], transposed. Rows past rows count as 0."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(_FLOATS)

        def row(kind: Any, place: Any, number: int) -> Any:
            array, first, step = place
            index = builder.add(first, builder.mul(step, _LONG(number)))
            return _address(context, builder, kind, (array, index), vector)

        tile = _columns(builder, [row(matrix, values[:3], k) for k in range(LANES)])
        limit = widen(context, builder, values[3], types.intp, types.int32)
        live = builder.icmp_signed("<", lane_numbers(range(LANES)), limit)
        for k, column in enumerate(tile):
            kept = builder.select(live, column, ir.Constant(vector, None))
            builder.store(kept, row(out, values[4:], k), align=1)

    size = types.intp
    return types.none(matrix, size, size, size, out, size, size), lower
