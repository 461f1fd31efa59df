"""A bilingual concordance. It runs in this process, as starting Beam would take half its time."""

import heapq
import json
import math
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wordweave.core.block import Side
from wordweave.core.controls import visible
from wordweave.core.problems import Problems
from wordweave.core.reporter import Reporter
from wordweave.core.vocabulary import Vocabulary
from wordweave.corpus.batch import Batch, problems_in
from wordweave.corpus.ids import encode
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.decoding.fit import check_fit
from wordweave.decoding.fragments import Finder, Fragment, Span, Trimmer, fragment_of
from wordweave.decoding.language_check import LanguageCheck
from wordweave.lookup.candidates import Candidates, occurrences
from wordweave.models.settings import SpaSettings

_LINES = 8  # line numbers of a translation, in text
_CONTEXT = 12  # tokens on each side of a fragment
_BRACKETS, _BOLD = ("[", "]"), ("\x1b[1;4m", "\x1b[0m")
Key = tuple[tuple[str, ...], ...]  # a translation's words, span by span
Found = tuple[int, int, int, int, float]  # a FRAGMENT record


class Example(NamedTuple):
    """A sentence pair in which the fragment has a given translation."""

    file: str
    line: int
    source: list[str]
    source_span: Span
    target: list[str]
    found: Fragment


@dataclass
class Translation:
    """One translation of the fragment, with its lines and its best examples."""

    words: Key
    count: int = 0
    total: float = 0.0  # of its scores
    lines: dict[str, "array[int]"] = field(default_factory=dict)  # by file
    # A heap of score, rank among equals and example, the worst first.
    best: list[tuple[float, int, Example]] = field(default_factory=list)

    def examples(self) -> list[Example]:
        return [example for *_, example in sorted(self.best, reverse=True)]


class Concordance(NamedTuple):
    """A fragment and all its translations in a corpus."""

    tokens: list[str]
    translations: list[Translation]  # by count, then by mean score


def look_up(
    candidates: Candidates,
    model: ModelChoice,
    settings: SpaSettings,
    examples: int,
    reporter: Reporter,
) -> Concordance:
    """Find the best translation of each occurrence of a fragment in the source side."""
    decoder = Decoder(model)
    check_fit(LanguageCheck(model, decoder.words), candidates.corpus, reporter)
    search = _Concordancer(candidates.tokens, decoder, settings, examples)
    for batch in candidates.batches:
        search.add(batch)
    search.problems.report(reporter)
    ranked = sorted(search.translations.values(), key=lambda x: (-x.count, -x.total, x.words))
    return Concordance(candidates.tokens, ranked)


class _Concordancer:
    """Collects the translations of a fragment, a batch at a time."""

    def __init__(
        self, tokens: list[str], decoder: Decoder, settings: SpaSettings, examples: int
    ) -> None:
        self._decoder, self._finder = decoder, Finder(decoder)
        self._settings, self._examples, self._trimmer = settings, examples, Trimmer(decoder)
        self._words = [decoder.words.source.normalise(token) for token in tokens]
        self.translations: dict[Key, Translation] = {}
        self.problems = Problems()

    def add(self, batch: Batch) -> None:
        table, file, decoder = batch.table(), batch.file, self._decoder
        lines = table["line"].to_numpy()
        self.problems.add(problems_in(file, table))
        table = decoder.tokenizer.split_raw_rows(table)
        block = encode(decoder.normalised(table), decoder.words, trees=False)
        # Encoding the block's unseen words first gives the fragment's the same ids.
        ids, _ = decoder.words.source.encode([*block.source.unseen, *self._words])
        queries = occurrences(block.source, ids[-len(self._words) :].tolist())
        best = self._finder.search(block, queries, self._settings, 1)[:, 0]
        sources = _sentences(block.source, decoder.words.source)
        targets = _sentences(block.target, decoder.words.target)
        for (pair, *span), found in zip(queries.tolist(), best.tolist(), strict=True):
            if (score := found[-1]) == -math.inf:
                continue
            key, found = self._trimmed(sources[pair], tuple(span), targets[pair], found)
            entry = self._count(key, file, int(lines[pair]), math.exp(score))
            if len(entry.best) < self._examples or (entry.best and score > entry.best[0][0]):
                source, target = (table[side][pair].as_py() for side in ("source", "target"))
                place = file, int(lines[pair])
                example = Example(*place, source, tuple(span), target, fragment_of(found, target))
                heapq.heappush(entry.best, (score, -entry.count, example))
                if len(entry.best) > self._examples:
                    heapq.heappop(entry.best)

    def _trimmed(
        self, source: list[str], span: Span, target: list[str], found: Found
    ) -> tuple[Key, Found]:
        start, cut, resume, end, score = found
        places = [*range(start, cut), *range(resume, end)]
        places = places[slice(*self._trimmer.trim(source, span, [target[k] for k in places]))]
        start, end = places[0], places[-1] + 1
        if not start < cut < end:
            cut = resume = end
        head = self._trimmer.unelided(self._words, target[start]), *target[start + 1 : cut]
        key = (head, tuple(target[resume:end])) if resume < end else (head,)
        return key, (start, cut, resume, end, score)

    def _count(self, key: Key, file: str, line: int, score: float) -> Translation:
        entry = self.translations.get(key) or self.translations.setdefault(key, Translation(key))
        entry.count += 1
        entry.total += score
        lines = entry.lines.setdefault(file, array("q"))
        if not lines or lines[-1] != line:
            lines.append(line)
        return entry


def _sentences(side: Side, vocabulary: Vocabulary) -> list[list[str]]:
    words = np.array([*vocabulary.words, *side.unseen], object)[side.words].tolist()
    return [words[start:end] for start, end in pairwise(side.offsets.tolist())]


def as_json(concordance: Concordance, limit: int) -> str:
    """Return the commonest translations, up to `limit`, as a line of JSON."""
    translations = concordance.translations
    summary = {
        "fragment": concordance.tokens,
        "occurrences": sum(each.count for each in translations),
        "distinct": len(translations),
        "translations": [_record(each) for each in translations[:limit]],
    }
    return json.dumps(summary, ensure_ascii=False) + "\n"


def as_text(concordance: Concordance, limit: int, styled: bool) -> str:
    return "".join(f"{line}\n" for line in _lines(concordance, limit, styled))


def _record(translation: Translation) -> dict[str, Any]:
    examples = [
        {
            "file": example.file,
            "line": example.line,
            "source": example.source,
            "source_span": example.source_span,
            "target": example.target,
            "target_spans": example.found.spans,
            "score": _rounded(example.found.score),
        }
        for example in translation.examples()
    ]
    return {
        "text": _text(translation),
        "count": translation.count,
        "score": _rounded(translation.total / translation.count),
        "lines": {file: lines.tolist() for file, lines in translation.lines.items()},
        "examples": examples,
    }


def _lines(concordance: Concordance, limit: int, styled: bool) -> Iterator[str]:
    translations, marks = concordance.translations, _BOLD if styled else _BRACKETS
    total = sum(each.count for each in translations)
    several = len({file for each in translations for file in each.lines}) > 1

    def place(file: str, line: int) -> str:
        return f"{visible(file)}:{line}" if several else str(line)

    counts = f"{_plural(total, 'occurrence')}, {_plural(len(translations), 'translation')}"
    yield f"{visible(' '.join(concordance.tokens))}: {counts}"
    for each in translations[:limit]:
        figures = f"{each.count:,}, {each.count / total:.1%}, score {each.total / each.count:.2g}"
        places = [place(file, x) for file, lines in each.lines.items() for x in lines[: _LINES + 1]]
        listed = ", ".join(places[:_LINES]) + ", ..." * (len(places) > _LINES)
        yield ""
        yield f"{visible(_text(each))}  ({figures})"
        yield f"  line{'s' * (len(places) > 1)} {listed}"
        for example in each.examples():
            label = place(example.file, example.line)
            yield f"  {label:>8}  {_marked(example.source, [example.source_span], marks)}"
            yield f"  {' ' * len(label):>8}  {_marked(example.target, example.found.spans, marks)}"
    if len(translations) > limit:
        yield f"\nand {len(translations) - limit:,} more; --limit shows them"


def _marked(tokens: Sequence[str], spans: Sequence[Span], marks: tuple[str, str]) -> str:
    shown = [visible(token) for token in tokens]
    for start, end in spans:
        shown[start] = marks[0] + shown[start]
        shown[end - 1] += marks[1]
    first, end = max(spans[0][0] - _CONTEXT, 0), spans[-1][1] + _CONTEXT
    return "... " * (first > 0) + " ".join(shown[first:end]) + " ..." * (end < len(shown))


def _text(translation: Translation) -> str:
    return " … ".join(" ".join(span) for span in translation.words)


def _plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _rounded(score: float) -> float:
    return float(f"{score:.4g}")
