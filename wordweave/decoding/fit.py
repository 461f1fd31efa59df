"""Checking that text fits a model: its languages, and the way that it is tokenised."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.options import ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.subwords import join_pieces
from wordweave.corpus.tokens import looks_untokenised, split_tokens, tokenise
from wordweave.decoding.decoder import ModelChoice
from wordweave.decoding.language_check import LanguageCheck

_SAMPLE_PAIRS = 500
_LEAST_GAIN = 0.03  # in the share of known words, for a flag to be worth a warning


def check_fit(
    languages: LanguageCheck,
    corpus: FileCorpus,
    reporter: Reporter,
    each: bool = True,
    joins: bool = False,
) -> None:
    """Refuse files in other languages than a model's, and warn if they are tokenised otherwise.

    Args:
        languages: The model's check.
        corpus: The files.
        reporter: Gets the warning.
        each: Whether one file in other languages is an error, even if the rest fit.
        joins: Whether the command has --subwords.
    """
    languages.files(corpus, each)
    first_pairs = partial(next, corpus.head(_SAMPLE_PAIRS), None)
    if warning := tokenisation_warning(languages.model, corpus.reading, first_pairs, joins):
        reporter.warn_of_input(warning)


def tokenisation_warning(
    model: ModelChoice,
    reading: ReadOptions,
    first_pairs: Callable[[], pa.Table | None],
    joins: bool = True,
) -> str | None:
    """Return a warning if a flag that the command lacks would make many more words known.

    `first_pairs` is called only if the model was trained with such a flag.
    `joins` tells whether the command has --subwords.
    """
    tokenize = model.reads_raw_text and not reading.tokenize
    subwords = None if reading.subwords else model.subwords
    table = first_pairs() if model.folder and (tokenize or subwords) else None
    if table is None:
        return None
    table = table.slice(0, _SAMPLE_PAIRS)
    given = [table[side].combine_chunks().cast(pa.list_(pa.string())) for side in SIDES]
    words = model.words()

    def unknown(sides: list[pa.Array]) -> float:
        found = [
            vocabulary.find(token) is None
            for vocabulary, side in zip((words.source, words.target), sides, strict=True)
            for token in side.flatten().to_pylist()
        ]
        return float(np.mean(found)) if found else 0.0

    # ICU cuts a piece's mark off, so a text's own marks are looked for between its tokens too.
    texts = [pc.binary_join(side, " ") for side in given]
    marks = "▁" if subwords == "sentencepiece" else "@ ?@( |$)"
    if subwords and any(pc.match_substring_regex(x, marks).true_count for x in texts):
        flags = f"--subwords {subwords}" + " --tokenize" * tokenize
        if reading.tokenize:
            texts = [
                pc.replace_substring(pc.replace_substring(x, "▁ ", "▁"), " @ @", "@@")
                for x in texts
            ]
        raw = tokenize or reading.tokenize
        refitted = [join_pieces(split_tokens(x), subwords, raw).words for x in texts]
    elif tokenize and not looks_untokenised(table):  # which has a warning of its own
        flags, refitted = "--tokenize", [tokenise(x, model.keeps_placeholders)[0] for x in texts]
    else:
        return None
    now, then = unknown(given), unknown(refitted)
    if now - then < _LEAST_GAIN:
        return None
    advice = f"give {flags} here too"
    if not joins and flags != "--tokenize":
        advice = "this command needs whole words, so join the pieces first"
    return (
        f"the text does not fit the model, which was trained with {flags}; {advice} "
        f"({now:.0%} of the first words are unknown, and {then:.0%} would be)"
    )
