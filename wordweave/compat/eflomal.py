"""The names of the `eflomal` package that its users call, OpusFilter among them."""

import os
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from typing import Any, TextIO

import pyarrow as pa

from wordweave import files
from wordweave.core.errors import InputError
from wordweave.core.reporter import Reporter
from wordweave.dropins.eflomal import Text, align_text, joint_pairs
from wordweave.dropins.eflomal_priors import Priors, count_priors
from wordweave.formats.links.read import LinkReader, LinksFile
from wordweave.lexicon.formats import read_eflomal_priors
from wordweave.pipeline.options import Execution

__all__ = ["Aligner", "calculate_priors", "sentences_from_joint_file", "write_priors"]

Path = str | os.PathLike[str]
_LINES_AT_ONCE = 50_000


class _BadInput(InputError, ValueError):
    """eflomal's callers catch ValueError."""


@dataclass
class Aligner:
    """A replacement for `eflomal.Aligner` that trains wordweave's default method.

    The constructor accepts eflomal's arguments and ignores them.
    """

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
        """Train on a corpus and write its links and scores, one line for each pair.

        Args:
            src_input: The tokenised source sentences: an open file or other iterable of lines.
            trg_input: The same for the target. Each input is read once.
            links_filename_fwd: The file for forward links, at most one for each target word.
            links_filename_rev: The file for reverse links, at most one for each source word.
            scores_filename_fwd: The file for forward scores. Lower is better.
            scores_filename_rev: The file for reverse scores.
            priors_input: The lines of a priors file. Its word pairs are used as a glossary.
            quiet: Ignored.
            use_gdb: Ignored.

        Raises:
            ValueError: The sides differ in length, or the priors are malformed.
            TypeError: An input is a string instead of an iterable of lines.
        """
        if any(isinstance(x, str | bytes) for x in (src_input, trg_input, priors_input)):
            raise TypeError("an input is an open file or an iterable of lines, not a string")
        paths = links_filename_fwd, links_filename_rev, scores_filename_fwd, scores_filename_rev
        text = Text([src_input, trg_input], ["src_input", "trg_input"])
        with files.temporary_folder() as folder, _as_value_errors():
            made = [f"{folder}/{number}" if path else None for number, path in enumerate(paths)]
            priors = read_eflomal_priors(_arrays(priors_input or ()), "priors_input")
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
    """Count eflomal priors from an aligned corpus.

    Args:
        src_sentences: The lines of the tokenised source.
        trg_sentences: The lines of the tokenised target.
        fwd_alignments: The forward links, a line of `i-j` for each pair.
        rev_alignments: The reverse links, also with the source position first.

    Returns:
        Five counters: linked word pairs, forward and reverse jumps, and forward and reverse
        fertilities.

    Raises:
        ValueError: The inputs differ in length, or a link is malformed or out of range.
    """
    links = {"fwd_alignments": fwd_alignments, "rev_alignments": rev_alignments}
    with _as_value_errors():
        readers = [LinkReader(LinksFile.of_lines(name, _arrays(x))) for name, x in links.items()]
        names = "src_sentences", "trg_sentences"
        return count_priors([src_sentences, trg_sentences], names, readers)


def write_priors(priorsf: TextIO, *counts: Counter[Any]) -> None:
    """Write priors in eflomal's text format.

    Args:
        priorsf: A text file that is open for writing.
        *counts: The five counters that `calculate_priors` returns.

    Raises:
        TypeError: There are not exactly five counters.
    """
    priorsf.writelines(Priors(*counts).lines())


def sentences_from_joint_file(
    joint_file: Iterable[str], index: int | None = None
) -> Iterator[str | tuple[str, str]]:
    """Split `source ||| target` lines.

    Args:
        joint_file: An open file or other iterable of lines.
        index: 0 for the source, 1 for the target, or None for both.

    Yields:
        For each line, the chosen side or a (source, target) tuple.

    Raises:
        ValueError: A line is not a valid pair.
    """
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
