"""Each test shows numba without a workaround, then with it. If the first part fails, remove it."""

import importlib
import sys

import numba
import pytest

from wordweave.models.kernels import jit
from wordweave.models.kernels.hashing import fold


def alternate(first, second, times):
    for _ in range(times):
        first, second = second, first
        first[0] += second[1]


def llvm(function):
    function.compile((numba.float64[::1], numba.float64[::1], numba.int64))
    return function.inspect_llvm(function.signatures[0])


@pytest.fixture(scope="module")
def plain_and_inline():
    return llvm(numba.njit(alternate, forceinline=True)), llvm(jit.inline(alternate))


@pytest.mark.parametrize("needless", ["call void @NRT_incref", "@cfunc.", "@_ZN7cpython"])
def test_numba_counts_references_and_wraps_what_only_kernels_call(plain_and_inline, needless):
    plain, inline = plain_and_inline
    assert needless in plain
    assert needless not in inline


def test_numba_compiles_again_for_each_constant():
    def signatures(decorator):
        callee = decorator(lambda x: x + 1)
        assert numba.njit(lambda: callee(1) + callee(2))() == 5
        return len(callee.signatures)

    assert (signatures(numba.njit), signatures(jit.inline)) == (2, 1)


def test_a_name_is_claimed_by_one_at_a_time():
    with jit.claim(fold, "test", wait=True) as first, jit.claim(fold, "test", wait=False) as second:
        assert (first, second) == (True, False)
    with jit.claim(fold, "test", wait=False) as later:
        assert later


def test_numba_makes_machine_code_for_what_only_kernels_call():
    def address(function):
        function.compile((numba.float64[::1], numba.float64[::1], numba.int64))
        (result,) = function.overloads.values()
        return result.library.get_pointer_to_function(result.fndesc.llvm_func_name)

    assert address(numba.njit(alternate, forceinline=True, no_cpython_wrapper=True))
    assert not address(jit.inline(alternate))


@pytest.mark.parametrize(("decorator", "second"), [("numba.njit(cache=True)", 1), ("kernel", 22)])
def test_numbas_cache_misses_a_change_in_another_file(decorator, second, tmp_path, monkeypatch):
    folder = tmp_path / "wordweave"
    folder.mkdir()
    (folder / "outer.py").write_text(
        "import numba\nfrom wordweave.inner import VALUE\n"
        "from wordweave.models.kernels.jit import kernel\n"
        f"@{decorator}\ndef value():\n    return VALUE\n"
    )
    package = sys.modules["wordweave"]
    monkeypatch.setattr(package, "__path__", [*package.__path__, str(folder)])
    monkeypatch.setattr(jit, "ROOT", tmp_path)

    def run(value):
        (folder / "inner.py").write_text(f"VALUE = {value}")
        importlib.invalidate_caches()
        jit._fingerprint.cache_clear()
        try:
            return importlib.import_module("wordweave.outer").value()
        finally:
            jit._fingerprint.cache_clear()
            for name in ("outer", "inner"):
                del sys.modules[f"wordweave.{name}"], vars(package)[name]

    assert (run(1), run(22)) == (1, second)


def test_kernels_sources_are_found():
    assert jit._fingerprint(jit.__name__) != jit._fingerprint("wordweave.absent")


def test_compiling_is_noticed_once_it_happens():
    calls, function = [], numba.njit(lambda: 1)
    with jit.on_compile(lambda: calls.append(None)):
        assert calls == []
        function()
        function()
    assert len(calls) == 1
