"""How kernels are compiled and cached, and every use of numba's private names and internals.

tests/models/test_jit.py shows that numba still needs each workaround.
"""

import fcntl
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba import types
from numba.core import codegen, compiler, event

Function = TypeVar("Function", bound=Callable[..., Any])

ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (wordweave[\w.]*) import", re.MULTILINE)
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **changes: bool) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk if possible."""
    options = _OPTIONS | changes
    # numba names its cache file after the function, and would not notice by itself
    # that code inlined from another file has changed.
    function.__qualname__ += f"_{_fingerprint(function.__module__):08x}"
    try:
        return cast(Function, numba.njit(function, cache=True, **options))
    except RuntimeError:  # neither the package nor the home folder is writable
        return cast(Function, numba.njit(function, **options))


def brief_kernel(function: Function) -> Function:
    """Compile a kernel that neither allocates nor counts references, and keeps the GIL."""
    return kernel(function, nogil=False, _nrt=False)


def inline(function: Function) -> Function:
    """Compile a function that only kernels call. It may not allocate arrays.

    That spares it reference counting, which would cost more than its arithmetic.
    """
    return cast(Function, _inlined(function, _nrt=False))


def allocating_inline(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates arrays."""
    return cast(Function, _inlined(function, _nrt=True))


def _inlined(function: Any, **options: bool) -> Any:
    options |= {"forceinline": True, "no_cpython_wrapper": True}
    compiled = numba.njit(function, pipeline_class=_InlineCompiler, **options, **_OPTIONS)
    # numba would compile it again for each constant that it is given. LLVM folds those anyway.
    template = compiled.get_call_template
    compiled.get_call_template = lambda given, named: template(tuple(map(_general, given)), named)
    return compiled


def _general(kind: Any) -> Any:
    """Return a type without the values of any constants in it."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_general(each) for each in kind])
    return types.unliteral(kind)


class _InlineLibrary(codegen.JITCodeLibrary):
    """Holds code that only ever runs inside a kernel, which is optimised and compiled as a whole.

    numba would also do that for each function alone, and so again at every level of calls.
    """

    _final_module: Any

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # The engine gets only the variables that numba fills in.
        code = self._final_module
        names = (x.name for x in code.global_variables if "NumbaEnv" in x.name)
        variables = "\n".join(f'@"{name}" = common global i8* null' for name in names)
        self._final_module = binding.parse_assembly(variables)
        super()._finalize_final_module()
        self._final_module = code


class _InlineCompiler(compiler.Compiler):
    """Compiles a function into an _InlineLibrary."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _InlineLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def array_data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Emit the address of an array's first element, in an intrinsic."""
    return context.make_array(kind)(context, builder, array).data


def emit_call(context: Any, builder: Any, function: Any, signature: Any, values: Any) -> Any:
    """Emit a call of an inline function that returns nothing, and give whether it failed."""
    compiled = function.overloads[signature.args]
    context.add_linking_libs([compiled.library])
    status, _ = context.call_internal_no_propagate(builder, compiled.fndesc, signature, values)
    return status.is_error


def is_missing(function: Any) -> bool:
    """Return whether a kernel can be cached on disk, but has not been yet."""
    folder, name = function.stats.cache_path, function.py_func.__qualname__
    return bool(folder) and not any(Path(folder).glob(f"*.{name}-*.nbi"))


@contextmanager
def claim(function: Any, name: str, wait: bool) -> Iterator[bool]:
    """Take a file lock in a kernel's cache folder, and give whether it was got.

    Without `wait`, it gives False at once if another process holds the lock.
    """
    with ExitStack() as stack:
        mine = True
        try:
            if folder := function.stats.cache_path:
                file = stack.enter_context(open(f"{folder}/{name}.lock", "ab"))
                fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
                stack.callback(fcntl.flock, file, fcntl.LOCK_UN)  # a forked child has it open too
        except BlockingIOError:
            mine = False
        except OSError:  # without locks, two processes at worst do the same work
            pass
        yield mine


@contextmanager
def on_compile(call: Callable[[], None]) -> Iterator[None]:
    """Make a call whenever numba starts to compile, on any thread."""

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            call()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield


@cache
def _fingerprint(module: str) -> int:
    """A checksum of a module's source and of all that it imports from this package."""
    path = ROOT.joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.is_file() else b""
    imported = [_fingerprint(name.decode()) for name in _IMPORT.findall(source)]
    return zlib.crc32(source + repr(imported).encode())
