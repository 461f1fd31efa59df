"""GIZA's A3 files and the NAACL shared task's links, which number their pairs from 1.

When they are written, a block does not know how many pairs precede it, so its part leaves the
numbers to the join.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, repeat
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.core.links import Links, pair_of_each
from wordweave.core.metrics import Link
from wordweave.corpus.ids import offsets_of
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.formats.links.pharaoh import PairLinks
from wordweave.formats.links.records import rounded

A3_OPENING = "# Sentence pair ("
NAACL_LINE = re.compile(
    r"\s*([0-9]{1,9})\s+([0-9]{1,9})\s+([0-9]{1,9})(?:\s+([SPsp]))?(?:\s+([0-9.][0-9.eE+-]*))?\s*"
)
_A3_WORD = re.compile(r"[^ ]+ \(\{((?: [1-9][0-9]{0,8})*) \}\) *")
_SAMPLE_LINES = 1000
_NO_LINKS = " 0 0 S 1"  # NULL with NULL
_LOW_START = 10  # a first sentence number that a few pairs without links can explain
_MAX_GOLD_GAP = 1000
_MAX_GAP = 1_000_000

Lines = Iterator[tuple[int, str]]  # with their numbers


def is_a3(filled: Sequence[str]) -> bool:
    """Return whether some first lines are A3's. Programs write its opening comment differently."""
    opening = filled[0].lstrip()
    has_sets = any(line.lstrip().startswith("NULL ({") for line in filled[1:3])
    return opening.startswith(A3_OPENING) or (opening.startswith("#") and has_sets)


def read_a3(name: str, lines: Lines) -> Iterator[PairLinks]:
    """Yield each pair's links and tokens from the lines of GIZA's A3 format."""
    for number, opening in lines:
        if not opening.strip():
            continue
        rest = list(islice(lines, 2))
        words = rest[1][1].strip(" \t") if len(rest) == 2 else ""
        whole = words.startswith("NULL ") and not _A3_WORD.sub("", words)
        if not (whole and opening.lstrip().startswith("#")):
            raise InputError(
                f"{name}, line {number}: expected an A3 pair: `{A3_OPENING}…`, the target, "
                "and `NULL ({ }) word ({ 1 })`"
            )
        sets = _A3_WORD.findall(words)[1:]
        yield PairLinks([(i, int(j) - 1) for i, linked in enumerate(sets) for j in linked.split()])


def read_naacl(name: str, lines: Lines, gold: bool) -> Iterator[PairLinks]:
    """Yield the pairs up to the last that has a line.

    A pair without links needs no line, and the shared tasks' files start at any number, so a file
    does not say which number its first pair has. A low first number suggests 1, and so do lines
    as wordweave writes them. Links count from 1 on either sign. Gold, which is often an excerpt,
    needs both.
    """
    rest = _naacl_rows(name, lines)
    rows = list(islice(rest, _SAMPLE_LINES))
    ours = _as_written(rows)
    if gold or not ours:  # our own files can be large, and are in order
        rows = sorted(chain(rows, rest), key=lambda row: row[0])
    if not rows:
        return iter(())
    first, last = rows[0][0], rows[-1][0]
    if gold and last - first > 2 * (count := len({row[0] for row in rows})) + _MAX_GOLD_GAP:
        raise InputError(
            f"{name}: has only {count} sentences numbered from {first} to {last}; "
            "number them consecutively, in the order of the corpus"
        )
    signs = ours, first <= _LOW_START
    from_one = all(signs) if gold else any(signs)
    return _naacl_pairs(name, chain(rows, rest), min(first, 1) if from_one else first)


_Row = tuple[int, int, re.Match[str]]  # the sentence's number, the line's, and its fields


def _naacl_rows(name: str, lines: Lines) -> Iterator[_Row]:
    for number, line in lines:
        if found := NAACL_LINE.fullmatch(line):
            yield int(found[1]), number, found
        elif line.strip():
            raise InputError(
                f"{name}, line {number}: expected `sentence source target [S|P] [confidence]`, "
                "as on the first line"
            )


def _as_written(rows: Sequence[_Row]) -> bool:
    """Whether naacl_part could have written these lines."""
    return rows == sorted(rows) and all(
        (found[4] == "S" and found[5] and not any(x.startswith("0") for x in found.group(1, 2, 3)))
        or found[0] == f"{sentence}{_NO_LINKS}"
        for sentence, _, found in rows
    )


def _naacl_pairs(name: str, rows: Iterable[_Row], current: int) -> Iterator[PairLinks]:
    links, confidences, sure = list[Link](), list[float](), list[Link]()
    for sentence, number, found in rows:
        if sentence != current:
            if not current < sentence <= current + _MAX_GAP:
                raise InputError(
                    f"{name}, line {number}: expected sentence {current} or one soon after it, "
                    f"not {sentence}; number them from 1 and sort the file, as `sort -n` does"
                )
            yield PairLinks(links, confidences, sure)
            yield from repeat(PairLinks([]), sentence - current - 1)
            current, links, confidences, sure = sentence, [], [], []
        link = int(found[2]) - 1, int(found[3]) - 1
        if min(link) >= 0:  # position 0 is NULL
            links.append(link)
            confidences.append(_confidence(found[5]))
            if found[4] not in ("P", "p"):
                sure.append(link)
    yield PairLinks(links, confidences, sure)


def _confidence(text: str | None) -> float:
    try:
        return min(float(text or 1), 1.0)
    except ValueError:
        return 1.0


def a3_part(table: pa.Table, links: Links, scores: np.ndarray) -> bytes:
    """Return a batch's share of an A3 file.

    The format gives a target word one link at most, so each keeps its most confident.
    """
    source, target = (table[side].combine_chunks() for side in SIDES)
    sources, targets = offsets_of(source), offsets_of(target)
    pairs = np.arange(len(table))
    # Each pair has a slot for NULL, then one for each source word.
    slots = sources + np.arange(len(sources))
    slot_of = np.repeat(slots[:-1], np.diff(targets))
    pair = pair_of_each(links)
    order = np.argsort(-links.confidence, kind="stable")
    words, best = np.unique((targets[pair] + links.target)[order], return_index=True)
    slot_of[words] += 1 + links.source[order[best]]

    numbers = np.arange(targets[-1]) - np.repeat(targets[:-1], np.diff(targets)) + 1
    order = np.argsort(slot_of, kind="stable")
    bounds = np.searchsorted(slot_of[order], np.arange(slots[-1] + 1))
    sets = _joined(bounds, _text(numbers[order], " "), "")
    names = pa.concat_arrays([_unspaced(source), pa.array(["NULL"])])
    names = names.take(np.insert(np.arange(sources[-1]), sources[:-1], sources[-1]))
    text = _text(
        *(") source length ", np.diff(sources), " target length ", np.diff(targets)),
        *(" alignment score : ", rounded(np.nan_to_num(scores)), "\n"),
        *(_joined(targets, _unspaced(target), " "), "\n"),
        *(_joined(slots, _text(names, " ({ ", sets, "}) "), ""), "\n"),
    )
    return _part(len(table), pairs, text)


def naacl_part(links: Links) -> bytes:
    """Return a batch's share of a NAACL file."""
    pairs = len(links.offsets) - 1
    text = _text(
        " ", links.source + 1, " ", links.target + 1, " S ", rounded(links.confidence), "\n"
    )
    return _part(pairs, pair_of_each(links), text)


def join_a3(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    for numbers, text, _ in _numbered_parts(parts, pairs_before):
        stream.write(_concatenated(_text(A3_OPENING, numbers, text)))


def join_naacl(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    """Write a NAACL file from its parts.

    The first and the last pair get a line even without links, which shows the file's extent.
    """
    written = end = pairs_before  # the last pair that has a line, and the last of all
    for numbers, text, end in _numbered_parts(parts, pairs_before):
        if written == pairs_before < end and written + 1 not in numbers[:1]:
            written += 1
            stream.write(f"{written}{_NO_LINKS}\n".encode())
        stream.write(_concatenated(_text(numbers, text)))
        written = numbers.max(initial=written)
    if written < end:
        stream.write(f"{end}{_NO_LINKS}\n".encode())


def _numbered_parts(
    parts: Iterable[bytes], pairs: int
) -> Iterator[tuple[np.ndarray, pa.Array, int]]:
    """Yield each part's numbers, the text that follows each, and the number of its last pair."""
    for table in map(from_bytes, parts):
        numbers = table["pair"].to_numpy() + (pairs + 1)
        pairs += int(table.schema.metadata[b"pairs"])
        yield numbers, table["text"].combine_chunks(), pairs


def _concatenated(text: pa.Array) -> pa.Buffer:
    return _joined(np.array([0, len(text)]), text, "")[0].as_buffer()


def _part(pairs: int, pair: np.ndarray, text: pa.Array) -> bytes:
    return to_bytes(pa.table({"pair": pair, "text": text}, metadata={"pairs": str(pairs)}))


def _text(*columns: Any) -> pa.Array:
    """Put strings, and arrays of strings or numbers, side by side."""
    cast = (x if isinstance(x, str) else pc.cast(x, pa.string()) for x in columns)
    return pc.binary_join_element_wise(*cast, "")


def _joined(bounds: np.ndarray, strings: pa.Array, separator: str) -> pa.Array:
    return pc.binary_join(pa.ListArray.from_arrays(bounds.astype(np.int32), strings), separator)


def _unspaced(sentences: pa.Array) -> pa.Array:
    """Return tokens with their inner spaces replaced.

    A token of a tree or of a list may hold spaces, which would shift all after it.
    """
    return pc.replace_substring_regex(sentences.flatten().cast(pa.string()), r"[ \t\r\n]", "_")
