"""Standard input for a command that runs in this process."""

import os
import sys
from contextlib import contextmanager

import pytest


@contextmanager
def piped(text):
    """The text has to fit in a pipe's buffer."""
    reading, writing = os.pipe()
    with open(writing, "wb") as pipe:
        pipe.write(text.encode() if isinstance(text, str) else text)
    with open(reading) as stdin, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", stdin)
        yield
