"""Checking that text fits a model: its languages, and whether it is in subword pieces."""

from collections.abc import Callable
from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.positions import as_written
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.language_check import LanguageCheck

_SAMPLE_PAIRS = 500
_LEAST_MARKED = 0.1  # of the pairs


def check_fit(
    languages: LanguageCheck,
    corpus: FileCorpus,
    reporter: Reporter,
    each: bool = True,
    joins: bool = False,
) -> None:
    """Refuse files in other languages than a model's, and warn of unjoined pieces.

    Args:
        languages: The model's check.
        corpus: The files.
        reporter: Gets the warning.
        each: Whether one file in other languages is an error, even if the rest fit.
        joins: Whether the command has --subwords.
    """
    languages.files(corpus, each)
    first_pairs = partial(next, corpus.head(_SAMPLE_PAIRS), None)
    if warning := pieces_warning(languages.model, corpus.reading, first_pairs, joins):
        reporter.warn_of_input(warning)


def pieces_warning(
    model: ModelChoice,
    reading: ReadOptions,
    first_pairs: Callable[[], pa.Table | None],
    joins: bool = True,
) -> str | None:
    """Return a warning if a model was trained with --subwords, and the text needs that flag too.

    `first_pairs` is called only for such a model. `joins` tells whether the command has the flag.
    """
    scheme = None if reading.subwords else model.subwords
    table = first_pairs() if scheme else None
    if scheme is None or table is None:
        return None
    table = as_written(table.slice(0, _SAMPLE_PAIRS))
    sides = (table[side].combine_chunks().cast(pa.list_(pa.string())) for side in SIDES)
    # ICU cuts a piece's mark off, so marks are looked for between tokens too.
    marks = "▁" if scheme == "sentencepiece" else "@ ?@( |$)"
    marked = [pc.match_substring_regex(pc.binary_join(side, " "), marks) for side in sides]
    if pc.or_(*marked).true_count <= _LEAST_MARKED * len(table):
        return None
    advice = "give that here too" if joins else "this command needs whole words, so join them first"
    return (
        f"the text does not fit the model, which was trained with --subwords {scheme}: "
        f"it is in pieces; {advice}"
    )
