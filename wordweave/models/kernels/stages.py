"""Stages: kernels over a run of pairs, which one native loop can call one after the other.

Short runs keep their matrices in the processor's cache, but a call from Python for each of them
would hold the GIL for longer than they compute. So a stage is called in two halves. `bind` saves
its arguments and gives the address of its machine code, and `run_stages` calls that for each run.
"""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from wordweave.models.kernels.jit import (
    allocating_inline,
    array_data,
    brief_kernel,
    claim,
    emit_call,
    is_missing,
    kernel,
)

# n and m are the two lengths; source, target and cell are where the pair's tokens and cells
# begin; index is its place in the block.
PAIR = np.dtype([(name, np.int64) for name in ("n", "m", "source", "target", "cell", "index")])

_PAIRS = numba.from_dtype(PAIR)[::1]
_ARGUMENT_BYTES = 1 << 14  # enough for about 290 arrays


class Stage(NamedTuple):
    """A compiled function whose first argument is a run's pairs, and which returns nothing."""

    bind: Any  # a kernel; see _bind


Call = tuple[Stage, tuple[Any, ...]]  # with the arguments after the pairs

# A process that only compiles sets this. It then gets the calls, and none is run.
in_place_of_running: Callable[[Sequence[Call]], None] | None = None


def stage(function: Callable[..., None]) -> Stage:
    """Compile a function as a stage. `Cells.apply` calls it."""
    # A copy of _bind with globals of its own, as numba cannot cache a closure over a kernel.
    names = {"__name__": function.__module__, "save": _saver(allocating_inline(function))}
    bind = FunctionType(_bind.__code__, names)
    bind.__qualname__ = f"{function.__module__.rpartition('.')[2]}.{function.__name__}"
    return Stage(brief_kernel(bind))


def run_stages(calls: Sequence[Call], pairs: np.ndarray, bounds: np.ndarray) -> None:
    """Run a chain of stages on each run of pairs in turn, without the GIL.

    Run k is pairs[bounds[k]:bounds[k + 1]].
    """
    if in_place_of_running:
        in_place_of_running(calls)
        return
    for wait in (False, True):  # first the stages that no other process is compiling
        for call in calls:
            if not call[0].bind.overloads:
                compile_stage(call, wait)
    saved = np.empty((len(calls), _ARGUMENT_BYTES), np.uint8)
    addresses = [each.bind(arguments, saved, k) for k, (each, arguments) in enumerate(calls)]
    if not _run(np.array(addresses, np.int64), saved, pairs, bounds):
        raise MemoryError  # a stage checks no bounds, so it has no other way to fail


def compile_stage(call: Call, wait: bool) -> None:
    """Compile a stage for a call's argument types, or load it from numba's cache.

    If another process is compiling it, wait for that one, or without `wait` do nothing.
    """
    (bind,), arguments = call
    name = bind.py_func.__qualname__
    with claim(bind, name, wait) if is_missing(bind) else nullcontext(True) as mine:
        if mine:
            bind.compile((numba.typeof(arguments), types.uint8[:, ::1], types.int64))


def _bind(arguments: tuple[Any, ...], saved: np.ndarray, row: int) -> int:
    """Prepare a stage's call: save its arguments, and return the address of its machine code.

    They go to `saved[row]`. An array is saved as its address, so the caller must keep it alive.
    """
    return save(arguments, saved, row)  # type: ignore[name-defined]  # noqa: F821


@kernel
def _run(addresses: np.ndarray, saved: np.ndarray, pairs: np.ndarray, bounds: np.ndarray) -> bool:
    for run in range(len(bounds) - 1):
        for row in range(len(addresses)):
            if _enter(addresses[row], saved, row, pairs[bounds[run] : bounds[run + 1]]):
                return False
    return True


def _entry_type(context: Any) -> Any:
    """Return the LLVM type of a stage's function: (saved arguments, pairs) -> whether it failed."""
    return ir.FunctionType(
        ir.IntType(1), [ir.IntType(8).as_pointer(), context.get_value_type(_PAIRS)]
    )


def _row_address(context: Any, builder: Any, kind: Any, saved: Any, row: Any) -> Any:
    offset = builder.mul(row, row.type(_ARGUMENT_BYTES))
    return builder.gep(array_data(context, builder, kind, saved), [offset])


def _saver(function: Any) -> Any:
    """Return the intrinsic that `_bind` calls, for one stage's function."""

    @intrinsic
    def save(typing: Any, arguments: Any, saved: Any, row: Any) -> Any:
        called = typing.resolve_function_type(numba.typeof(function), (_PAIRS, *arguments), {})

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            layout = values[0].type
            assert context.get_abi_sizeof(layout) <= _ARGUMENT_BYTES
            place = _row_address(context, builder, saved, *values[1:])
            builder.store(values[0], builder.bitcast(place, layout.as_pointer()))

            entry = ir.Function(builder.module, _entry_type(context), "entry")
            entry.linkage = "internal"
            inside = ir.IRBuilder(entry.append_basic_block())
            found = inside.load(inside.bitcast(entry.args[0], layout.as_pointer()))
            given = [
                entry.args[1],
                *(inside.extract_value(found, k) for k in range(len(arguments))),
            ]
            inside.ret(emit_call(context, inside, function, called, given))
            return builder.ptrtoint(entry, ir.IntType(64))

        return types.int64(arguments, saved, types.intp), lower

    return save


@intrinsic
def _enter(typing: Any, address: Any, saved: Any, row: Any, pairs: Any) -> Any:
    """Call a stage's entry, and return whether it failed."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = builder.inttoptr(values[0], _entry_type(context).as_pointer())
        return builder.call(entry, [_row_address(context, builder, saved, *values[1:3]), values[3]])

    return types.boolean(types.int64, saved, types.intp, _PAIRS), lower
