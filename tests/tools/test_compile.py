import subprocess
import sys

import pytest

from tests.corpora import SOURCE, TARGET

LATER_KERNELS = """
import gc, sys
from numba.core.dispatcher import Dispatcher
from wordweave.cli.main import main

def ready():
    kernels = (x for x in gc.get_objects() if type(x).__name__ == "CPUDispatcher")
    own = (x for x in kernels if x.__module__.startswith("wordweave"))
    return {(x.__name__, str(types)) for x in own for types in Dispatcher.signatures.fget(x)}

assert main(["compile", "--quiet"]) == 0
before = ready()
assert before
corpus = [*sys.argv[1:], "--quiet"]
assert main(["align", *corpus, "--save", "model", "-o", "links"]) == 0
assert main(["align", *corpus, "--model", "model", "--tokenize", "-o", "links.parquet"]) == 0
assert main(["filter", *corpus, "--model", "model", "-o", "kept.txt"]) == 0
print(sorted(ready() - before))
"""


@pytest.mark.slow
def test_after_compile_the_usual_commands_need_no_other_kernel(tmp_path):
    command = [sys.executable, "-c", LATER_KERNELS, str(SOURCE), str(TARGET)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "[]\n"


def test_an_unknown_method_is_named(cli):
    assert "no method 'hmn'; choose from" in cli("compile", "hmn", status=2).err
