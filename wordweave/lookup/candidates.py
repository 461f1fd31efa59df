"""Finding a fragment in a corpus, without splitting the many lines that cannot hold it."""

import dataclasses
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave import files
from wordweave.core.block import Side
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.vocabulary import normalise
from wordweave.corpus.blocks import RawBlock
from wordweave.corpus.rows import regroup
from wordweave.corpus.sources import (
    Bitext,
    Read,
    ReadTask,
    find_files,
    names_of,
    read,
    spool_pipes,
)
from wordweave.corpus.tokens import split_tokens, tokenise
from wordweave.models.kernels.strings import split_at_blanks
from wordweave.pipeline.options import SHARD_SIZE, CorpusFiles

Named = tuple[str, RawBlock]  # with its source file


class Candidates(NamedTuple):
    tokens: list[str]  # of the fragment
    blocks: Iterator[Named]  # the pairs that may hold them
    files: list[Bitext]
    reading: ReadOptions


@contextmanager
def candidates(fragment: str, corpus: CorpusFiles) -> Iterator[Candidates]:
    """Start reading on another thread, so that the caller can load a model meanwhile."""
    tokens, reader = _tokens(fragment, corpus.reading), ThreadPoolExecutor(1)

    def one_ahead(coming: Future[Named | None]) -> Iterator[Named]:
        while block := coming.result():
            coming = reader.submit(lambda: next(blocks, None))
            yield block

    with files.temporary_folder() as folder:
        parts = spool_pipes(find_files(corpus.patterns), folder)
        blocks = _sieved(parts, corpus, tokens)
        try:
            coming = one_ahead(reader.submit(lambda: next(blocks, None)))
            yield Candidates(tokens, coming, parts, corpus.reading)
        finally:
            reader.shutdown(wait=False)  # an error need not wait for the corpus's end


def _tokens(fragment: str, reading: ReadOptions) -> list[str]:
    try:
        text = pa.array([fragment.strip("\r\n")], pa.string())
    except UnicodeError:
        raise SettingError("the fragment is not valid UTF-8; check the terminal's locale") from None
    lists = tokenise(text, reading.placeholders)[0] if reading.tokenize else split_tokens(text)
    tokens = lists[0].as_py()
    if not tokens:
        raise SettingError('the fragment has no words; give them in quotes, as "the house"')
    return tokens


def _sieved(parts: list[Bitext], corpus: CorpusFiles, tokens: Sequence[str]) -> Iterator[Named]:
    empty = True
    for part in parts:
        task = ReadTask(0, 0, part, corpus.reading, SHARD_SIZE)
        blocks = (each.raw for each in read(task) if isinstance(each, Read))
        if (first := next(blocks, None)) is not None:
            empty, tables = False, (_sieve(x.raw, tokens) for x in chain([first], blocks))
            for table in regroup(tables, SHARD_SIZE):
                yield part[0].name, dataclasses.replace(first, raw=table)
    if empty:
        raise InputError(f"{names_of(parts)}: there is no text")


def _sieve(raw: pa.Table, tokens: Sequence[str]) -> pa.Table:
    """The rows of a raw table whose source may hold the tokens, however they are normalised."""
    words = [normalise(token) for token in tokens]
    maybe = np.zeros(len(raw), bool)
    for name in {"joint", "source_text", "source_words"}.intersection(raw.column_names):
        text = raw[name].combine_chunks()
        text = pc.binary_join(text, " ") if name == "source_words" else text
        maybe |= _may_hold(text.fill_null("") if text.null_count else text, words)
    return raw.filter(maybe)


def _may_hold(text: pa.Array, words: list[str]) -> np.ndarray:
    # With --tokenize there may be nothing between two tokens.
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
    """Rows of pair, start and end, for each place where the word ids stand in one sentence."""
    at = np.flatnonzero(side.words == ids[0])
    pairs = np.searchsorted(side.offsets, at, side="right") - 1
    found = at + len(ids) <= side.offsets[pairs + 1]
    for step, word in enumerate(ids[1:], 1):
        found &= side.words.take(at + step, mode="clip") == word
    starts = at - side.offsets[pairs]
    return np.stack([pairs, starts, starts + len(ids)], axis=1)[found]
