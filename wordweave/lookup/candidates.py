"""Finding a fragment in a corpus, without splitting the many lines that cannot hold it."""

import dataclasses
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import Side
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.threads import map_ahead
from wordweave.core.vocabulary import normalise
from wordweave.corpus.batch import Batch
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.rows import regroup
from wordweave.corpus.tokens import split_tokens, tokenise
from wordweave.models.kernels.strings import split_at_blanks

_BATCH_PAIRS = 10_000


class Candidates(NamedTuple):
    """The pairs of a corpus that may hold a fragment."""

    tokens: list[str]  # of the fragment
    batches: Iterator[Batch]
    corpus: FileCorpus


def find_candidates(fragment: str, corpus: FileCorpus) -> Candidates:
    """Start searching a corpus on another thread, so that the caller can load a model meanwhile."""
    tokens = _tokens(fragment, corpus.reading)
    return Candidates(tokens, map_ahead(lambda x: x, _candidates(corpus, tokens), 1), corpus)


def _tokens(fragment: str, reading: ReadOptions) -> list[str]:
    try:
        text = pa.array([fragment.strip("\r\n")], pa.string())
    except UnicodeError:
        raise SettingError("the fragment is not valid UTF-8; check the terminal's locale") from None
    lists = tokenise(text, reading.placeholders)[0] if reading.raw[0] else split_tokens(text)
    tokens = lists[0].as_py()
    if not tokens:
        raise SettingError('the fragment has no words; give them in quotes, as "the house"')
    return tokens


def _candidates(corpus: FileCorpus, tokens: Sequence[str]) -> Iterator[Batch]:
    empty = True
    for part in corpus.parts():
        batches = part.batches(_BATCH_PAIRS)
        if (first := next(batches, None)) is not None:
            empty, tables = False, (_candidate_rows(x.raw, tokens) for x in chain([first], batches))
            for table in regroup(tables, _BATCH_PAIRS):
                yield dataclasses.replace(first, raw=table)
    if empty:
        raise InputError(f"{corpus.name}: there is no text")


def _candidate_rows(raw: pa.Table, tokens: Sequence[str]) -> pa.Table:
    """Return the rows of a raw table whose source may hold the tokens, in any letter case."""
    words = [normalise(token) for token in tokens]
    maybe = np.zeros(len(raw), bool)
    for name in {"joint", "source_text", "source_words"}.intersection(raw.column_names):
        text = raw[name].combine_chunks()
        text = pc.binary_join(text, " ") if name == "source_words" else text
        maybe |= _may_hold(text.fill_null("") if text.null_count else text, words)
    return raw.filter(maybe)


def _may_hold(text: pa.Array, words: list[str]) -> np.ndarray:
    # In raw text there may be nothing between two tokens.
    pattern = r"[\x00- ]*".join("".join(rf"\x{{{ord(c):x}}}" for c in word) for word in words)
    maybe = _mask(pc.match_substring_regex(text, pattern, ignore_case=True))
    # Beyond ASCII only Python's normalisation will do, so apply it to the distinct tokens.
    others = np.flatnonzero(~(maybe | _mask(pc.string_is_ascii(text))))
    if len(others):
        lists, longest = split_at_blanks(text.take(others)), max(words, key=len)
        flat = lists.flatten()
        holds = np.array([longest in normalise(x) for x in flat.dictionary.to_pylist()], bool)
        maybe[others[pc.list_parent_indices(lists).to_numpy()[holds[flat.indices.to_numpy()]]]] = 1
    return maybe


def _mask(array: pa.Array) -> np.ndarray:
    return array.to_numpy(zero_copy_only=False, writable=True)


def occurrences(side: Side, ids: Sequence[int]) -> np.ndarray:
    """Return rows of pair, start and end, for each run of these word ids in a sentence."""
    at = np.flatnonzero(side.words == ids[0])
    pairs = np.searchsorted(side.offsets, at, side="right") - 1
    found = at + len(ids) <= side.offsets[pairs + 1]
    for step, word in enumerate(ids[1:], 1):
        found &= side.words.take(at + step, mode="clip") == word
    starts = at - side.offsets[pairs]
    return np.stack([pairs, starts, starts + len(ids)], axis=1)[found]
