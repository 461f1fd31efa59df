"""Counting and writing priors as eflomal-makepriors does."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.links import Links, inverted, pair_of_each
from wordweave.corpus.ids import offsets_of
from wordweave.corpus.tokens import split_tokens
from wordweave.formats.links.read import LinkReader, checked_links

_PAIRS_AT_ONCE = 50_000


class Priors(NamedTuple):
    """The counts in an eflomal priors file."""

    words: Counter[tuple[str, str]]
    forward_jumps: Counter[int]
    reverse_jumps: Counter[int]
    forward_fertilities: Counter[tuple[str, int]]
    reverse_fertilities: Counter[tuple[str, int]]

    def lines(self) -> Iterator[str]:
        """Yield the lines of the priors file."""
        tables: list[Counter[Any]] = [self.words, *self[3:]]
        for kind, counts in zip(("LEX", "FERF", "FERR"), tables, strict=True):
            for (word, other), count in sorted(counts.items()):
                yield f"{kind}\t{word}\t{other}\t{count:g}\n"
        for kind, jumps in zip(("HMMF", "HMMR"), self[1:3], strict=True):
            for jump, count in sorted(jumps.items()):
                yield f"{kind}\t{jump}\t{count:g}\n"


def spaced(sentence: str) -> str:
    """Replace each run of Unicode whitespace with one space, to split tokens as eflomal does."""
    return " ".join(sentence.split())


def count_priors(
    sides: Sequence[Iterable[str]], names: Sequence[str], readers: Sequence[LinkReader]
) -> Priors:
    """Count priors from a corpus. `readers` give its forward and its reverse links."""
    priors = Priors(Counter(), Counter(), Counter(), Counter(), Counter())
    rows, first = zip_longest(*sides), 1
    names = [*names, *(reader.name for reader in readers)]
    while batch := list(islice(rows, _PAIRS_AT_ONCE)):
        texts = [[line for line in side if line is not None] for side in zip(*batch, strict=True)]
        both = [reader.take(len(batch)) for reader in readers]
        _check_lengths(names, [*(first - 1 + len(x) for x in texts), *(x.taken for x in readers)])
        source, target = (split_tokens(pa.array(map(spaced, side))) for side in texts)
        fine = np.zeros(len(batch), np.uint8)
        table = pa.table({"source": source, "target": target, "problem": fine})
        forward, reverse = (
            checked_links(table, links, reader.name, first, reader.unit)
            for links, reader in zip(both, readers, strict=True)
        )
        linked = _words(source, forward, forward.source), _words(target, forward, forward.target)
        _tally(priors.words, *linked)
        _count_direction(source, forward, priors.forward_jumps, priors.forward_fertilities)
        _count_direction(
            target, inverted(reverse), priors.reverse_jumps, priors.reverse_fertilities
        )
        first += len(batch)
    _check_lengths(names, [first - 1, first - 1, *(reader.total() for reader in readers)])
    return priors


def _check_lengths(names: Sequence[str], lengths: list[int]) -> None:
    shorter, longer = (names[lengths.index(extreme(lengths))] for extreme in (min, max))
    if min(lengths) < max(lengths):
        raise InputError(
            f"{shorter} ends after {min(lengths)} lines but {longer} goes on; "
            "all need one line for every pair, in order"
        )


def _count_direction(
    given: pa.Array, links: Links, jumps: Counter[int], fertilities: Counter[tuple[str, int]]
) -> None:
    """Add one direction's jumps and fertilities. `links` start at the `given` side."""
    starts, pair = offsets_of(given), pair_of_each(links)
    tokens, sizes = np.unique(starts[pair] + links.source, return_counts=True)
    _tally(fertilities, given.flatten().take(tokens), sizes)

    # In the generated words' order, a path runs from before the sentence to after it.
    offsets, generated, positions, _ = inverted(links)
    arrivals = np.insert(positions, offsets[1:], np.diff(starts))
    departures = np.insert(positions, offsets[:-1], -1)
    moved = np.insert(generated, offsets[1:], -2) != np.insert(generated, offsets[:-1], -1)
    distances, counts = np.unique((arrivals - departures)[moved], return_counts=True)
    jumps.update(dict(zip(distances.tolist(), counts.tolist(), strict=True)))


def _words(sentences: pa.Array, links: Links, positions: np.ndarray) -> pa.Array:
    return sentences.flatten().take(offsets_of(sentences)[pair_of_each(links)] + positions)


def _tally(counter: Counter[Any], first: pa.Array, second: pa.Array | np.ndarray) -> None:
    groups = pa.table({"a": first, "b": second}).group_by(["a", "b"], use_threads=False)
    found = groups.aggregate([([], "count_all")]).to_pydict()
    keys = zip(found["a"], found["b"], strict=True)
    counter.update(dict(zip(keys, found["count_all"], strict=True)))
