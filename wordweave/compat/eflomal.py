"""The names of the `eflomal` package that its users call, OpusFilter among them."""

import os
import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TextIO

import pyarrow as pa

from wordweave.compat.eflomal_files import Text, align_text, joint_pairs
from wordweave.compat.priors import Priors, count_priors
from wordweave.compat.tables import read_priors
from wordweave.core.errors import InputError
from wordweave.pipeline.options import Execution
from wordweave.pipeline.reporter import Reporter

__all__ = ["Aligner", "calculate_priors", "sentences_from_joint_file", "write_priors"]

Path = str | os.PathLike[str]
_LINES_AT_ONCE = 50_000


class _BadInput(InputError, ValueError):
    """eflomal's callers catch ValueError."""


@dataclass
class Aligner:
    """Trains wordweave's default method on what it is given. Its arguments have no effect."""

    model: int = 3
    score_model: int = 0
    n_iterations: tuple[int, ...] | None = None
    n_samplers: int = 3
    rel_iterations: float = 1.0
    null_prior: float = 0.2
    source_prefix_len: int = 0
    source_suffix_len: int = 0
    target_prefix_len: int = 0
    target_suffix_len: int = 0

    def align(
        self,
        src_input: Iterable[str],
        trg_input: Iterable[str],
        links_filename_fwd: Path | None = None,
        links_filename_rev: Path | None = None,
        scores_filename_fwd: Path | None = None,
        scores_filename_rev: Path | None = None,
        priors_input: Iterable[str] | None = None,
        quiet: bool = True,
        use_gdb: bool = False,
    ) -> None:
        """Read each input once, and write a line for each pair to the files that are named."""
        if any(isinstance(x, str | bytes) for x in (src_input, trg_input, priors_input)):
            raise TypeError("an input is an open file or an iterable of lines, not a string")
        paths = links_filename_fwd, links_filename_rev, scores_filename_fwd, scores_filename_rev
        text = Text([src_input, trg_input], ["src_input", "trg_input"])
        with tempfile.TemporaryDirectory(prefix="wordweave-") as folder, _as_value_errors():
            made = [f"{folder}/{number}" if path else None for number, path in enumerate(paths)]
            priors = read_priors(_arrays(priors_input or ()), "priors_input")
            align_text(text, made, priors, Execution(), Reporter())
            for path, result in zip(paths, made, strict=True):
                if path and result:
                    # In place, not renamed into place: the caller may hold the file open.
                    with open(result, "rb") as source, open(path, "wb") as stream:
                        shutil.copyfileobj(source, stream)


def calculate_priors(
    src_sentences: Iterable[str],
    trg_sentences: Iterable[str],
    fwd_alignments: Iterable[str],
    rev_alignments: Iterable[str],
) -> Priors:
    """Count linked words, forward and reverse jumps, and forward and reverse fertilities."""
    names = "src_sentences", "trg_sentences", "fwd_alignments", "rev_alignments"
    with _as_value_errors():
        return count_priors([src_sentences, trg_sentences, fwd_alignments, rev_alignments], names)


def write_priors(priorsf: TextIO, *counts: Counter[Any]) -> None:
    """Write the five results of calculate_priors."""
    priorsf.writelines(Priors(*counts).lines())


def sentences_from_joint_file(
    joint_file: Iterable[str], index: int | None = None
) -> Iterator[str | tuple[str, str]]:
    """Yield both sides of each `source ||| target` line, or the side at `index`."""
    with _as_value_errors():
        for pair in joint_pairs(joint_file, "joint_file"):
            yield pair if index is None else pair[index]


@contextmanager
def _as_value_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise _BadInput(str(error)) from None


def _arrays(lines: Iterable[str]) -> Iterator[pa.Array]:
    rest = iter(lines)
    while batch := [line.rstrip("\r\n") for line in islice(rest, _LINES_AT_ONCE)]:
        yield pa.array(batch)
