"""A bilingual concordance. It runs in this process, as starting Beam would take half its time."""

import heapq
import math
from array import array
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wordweave.core.findings import Findings
from wordweave.core.words import normalise
from wordweave.formats.blocks import RawBlock
from wordweave.formats.encoding import encode, normalised
from wordweave.formats.tokenising import looks_untokenised
from wordweave.models.spa.settings import SpaSettings
from wordweave.store.decoder import Decoder, ModelChoice
from wordweave.store.finding import Finder, Fragment, Span, fragment_of
from wordweave.tools.sieve import Candidates, occurrences

Key = tuple[tuple[str, ...], ...]  # a translation's words, span by span


class Example(NamedTuple):
    file: str
    line: int
    source: list[str]
    source_span: Span
    target: list[str]
    found: Fragment


@dataclass
class Translation:
    words: Key
    count: int = 0
    total: float = 0.0  # of its scores
    lines: dict[str, "array[int]"] = field(default_factory=dict)  # by file
    # A heap of score, rank among equals and example, the worst first.
    best: list[tuple[float, int, Example]] = field(default_factory=list)

    def examples(self) -> list[Example]:
        return [example for *_, example in sorted(self.best, reverse=True)]


class Concordance(NamedTuple):
    tokens: list[str]
    translations: list[Translation]  # by count, then by mean score
    warnings: list[str]


def look_up(
    candidates: Candidates, model: ModelChoice, settings: SpaSettings, examples: int, strict: bool
) -> Concordance:
    """Find the best translation of each occurrence of a fragment in the source side."""
    search = _Search(candidates.tokens, Decoder(model), settings, examples)
    for file, block in candidates.blocks:
        search.add(file, block)
    ranked = sorted(search.translations.values(), key=lambda x: (-x.count, -x.total, x.words))
    return Concordance(candidates.tokens, ranked, search.findings.warnings(strict))


class _Search:
    def __init__(
        self, tokens: list[str], decoder: Decoder, settings: SpaSettings, examples: int
    ) -> None:
        self._tokens, self._decoder, self._finder = tokens, decoder, Finder(decoder)
        self._settings, self._examples = settings, examples
        self.translations: dict[Key, Translation] = {}
        self.findings = Findings()

    def add(self, file: str, raw: RawBlock) -> None:
        table, decoder = raw.table(), self._decoder
        lines = table["line"].to_numpy()
        self.findings.add(Findings.of(file, lines, table["problem"].to_numpy()))
        if not self.translations and looks_untokenised(table):
            self.findings.untokenised = file
        block = encode(normalised(table, decoder.keep_case), decoder.words, trees=False)
        words = [normalise(token, decoder.keep_case) for token in self._tokens]
        # Encoding the block's unseen words first gives the fragment's the same ids.
        ids, _ = decoder.words.source.encode([*block.source.unseen, *words])
        queries = occurrences(block.source, ids[-len(words) :].tolist())
        best = self._finder.search(block, queries, self._settings, 1)[:, 0]
        spelt = np.array([*decoder.words.target.words, *block.target.unseen], object)
        text, bases = spelt[block.target.words].tolist(), block.target.offsets[queries[:, 0]]
        rows = zip(queries.tolist(), best.tolist(), bases.tolist(), strict=True)
        for (pair, *span), found, base in rows:
            start, cut, resume, end, score = found
            if score == -math.inf:
                continue
            head, tail = text[base + start : base + cut], text[base + resume : base + end]
            key = (tuple(head), tuple(tail)) if tail else (tuple(head),)
            entry = self._count(key, file, int(lines[pair]), math.exp(score))
            if len(entry.best) < self._examples or (entry.best and score > entry.best[0][0]):
                source, target = (table[side][pair].as_py() for side in ("source", "target"))
                place = file, int(lines[pair])
                example = Example(*place, source, tuple(span), target, fragment_of(found, target))
                heapq.heappush(entry.best, (score, -entry.count, example))
                if len(entry.best) > self._examples:
                    heapq.heappop(entry.best)

    def _count(self, key: Key, file: str, line: int, score: float) -> Translation:
        entry = self.translations.get(key) or self.translations.setdefault(key, Translation(key))
        entry.count += 1
        entry.total += score
        lines = entry.lines.setdefault(file, array("q"))
        if not lines or lines[-1] != line:
            lines.append(line)
        return entry
