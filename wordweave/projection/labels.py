"""Projecting token labels: BIO labels of spans, such as B-PER I-PER O, or independent ones."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from wordweave.core.errors import InputError
from wordweave.files.streams import Input
from wordweave.files.text import read_lines, sample_lines
from wordweave.projection.projector import Projector, Span

_LABEL = re.compile(r"O|([BIESLU])([-_]\S+)?")
_FIELD = re.compile(r"[^ \t]+")


class TargetLabels(NamedTuple):
    """The projected labels of a target sentence."""

    labels: list[Any]
    lost: int  # spans that found no target word, or target words that found no label


def are_bio(labels: Iterable[Any]) -> bool:
    """Return whether labels are BIO. One like B-PER is enough, so that typos raise errors."""
    found = [_LABEL.fullmatch(label) if isinstance(label, str) else None for label in labels]
    return all(found) or any(x and x[1] in ("B", "I") and x[2] for x in found)


def copy_labels(
    labels: Sequence[Any], sizes: tuple[int, int], projector: Projector, fill: Any
) -> TargetLabels:
    """Give each target word the label of its best link's source word, or else `fill`."""
    _check_count(labels, sizes[0])
    sources = projector.sources(sizes[1])
    return TargetLabels([fill if i is None else labels[i] for i in sources], sources.count(None))


def project_bio(
    labels: Sequence[str], sizes: tuple[int, int], projector: Projector
) -> TargetLabels:
    """Project BIO labels onto the target. `sizes` are the lengths of source and target."""
    _check_count(labels, sizes[0])
    spans, kinds = _spans(labels)
    # A span that is the whole source is not taken for the whole target: that may add a full stop.
    placed = projector.place(spans, (0, sizes[0]), (0, sizes[1]), stretch=False)
    out = ["O"] * sizes[1]
    for span, kind in zip(placed, kinds, strict=True):
        if span:
            out[span[0] : span[1]] = [f"B{kind}"] + [f"I{kind}"] * (span[1] - span[0] - 1)
    return TargetLabels(out, placed.count(None))


def is_conll(input: Input, encoding: str | None, sizes: Sequence[int]) -> bool:
    """Return whether a label file has a token on each line, rather than a sentence.

    `sizes` are the first sentences' lengths. If they fit both layouts alike, the labels decide.
    """

    def fitting(conll: bool) -> int:
        expected = [size for size in sizes if size or not conll]
        found = zip(expected, read_labels(input, conll, encoding), strict=False)
        return sum(size > 0 and size == len(labels) for size, (_, labels) in found)

    if (lines := fitting(False)) != (columns := fitting(True)):
        return columns > lines
    rows = [fields for line in sample_lines(input, encoding) if (fields := _FIELD.findall(line))]
    votes = sum(len(row) > 1 and not _LABEL.fullmatch(row[0]) for row in rows)
    return 2 * votes > len(rows) and len(set(map(len, rows))) < len(rows)


def read_labels(input: Input, conll: bool, encoding: str | None) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line number and the labels of each sentence."""
    rows = enumerate((_FIELD.findall(line or "") for line in read_lines(input, encoding)), 1)
    if not conll:
        yield from rows
        return
    for filled, group in groupby(rows, lambda row: row[1][:1] not in ([], ["-DOCSTART-"])):
        if filled:
            sentence = list(group)
            yield sentence[0][0], [fields[-1] for _, fields in sentence]


def _check_count(labels: Sequence[Any], tokens: int) -> None:
    if len(labels) != tokens:
        raise InputError(f"{len(labels)} labels for {tokens} tokens; each token needs one")


def _spans(labels: Sequence[str]) -> tuple[list[Span], list[str]]:
    """Return the spans and types of BIO, IOB1, BIOES or BILOU labels. A type keeps its dash."""
    spans: list[Span] = []
    kinds: list[str] = []
    ongoing = None
    for at, label in enumerate(labels):
        found = _LABEL.fullmatch(label) if isinstance(label, str) else None
        if found is None:
            shown = label[:40] if isinstance(label, str) else label
            raise InputError(f"{shown!r} is not a label; write O, B-TYPE or I-TYPE")
        prefix, kind = found[1], found[2] or ""
        if prefix in ("I", "E", "L") and kind == ongoing:
            spans[-1] = spans[-1][0], at + 1
        elif prefix:
            spans.append((at, at + 1))
            kinds.append(kind)
        ongoing = kind if prefix in ("B", "I") else None
    return spans, kinds
