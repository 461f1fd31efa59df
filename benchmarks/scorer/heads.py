"""Fit the scorer's round for dependency trees: python -m benchmarks.scorer.heads DATA

It needs the extras `neural` and `parse` with the spaCy models in `_PARSERS`, and follows any refit
of the other scorers. It prints the AER on ja-en+trees by cross-validation, and then replaces the
shipped weights with a fit on all links.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import heading, row
from benchmarks.scorer.__main__ import UNLABELLED
from benchmarks.scorer.descent import Rows, fit
from benchmarks.scorer.examples import METHOD, Examples, Run, Text, runs_of
from benchmarks.scorer.fitting import (
    Labels,
    Lesson,
    corrected_labels,
    gold_labels,
    model_labels,
    rows_of,
)
from benchmarks.scorer.inputs import HEADS
from wordweave import Tree
from wordweave.core.metrics import score
from wordweave.corpus.ids import encode_sentences
from wordweave.models.joint.evidence import probabilities
from wordweave.models.scorer import heads
from wordweave.models.scorer.rounds import WEIGHTS, Reader, Round, Scorer, shipped
from wordweave.models.syntax.forest import Forest
from wordweave.transforms.parse import SpacyParser

# Of the corpora with trees, only this one's terms allow shipping what was fitted on its gold.
GOLD = Text("ja-en+trees", 653)
_PARSERS = {"en": "en_core_web_sm", "fra": "fr_core_news_md"}
# Which sides keep their trees, and the weight of a pair so seen.
SIDES = {"both": ((0, 1), 1.0), "source": ((0,), 0.25), "target": ((1,), 0.25)}
_CORRECTED_WEIGHT, _LABSE_WEIGHT, _BOTH_PARSED_WEIGHT = 1.0, 0.1, 5.0
_FOLDS, _HIDDEN, _STEPS = 5, (32, 16), 3000


class Seen(NamedTuple):
    """Some pairs, as the round gets them."""

    run: Run
    forest: Forest
    p: np.ndarray


def trees_of(examples: Examples, text: Text) -> list[tuple[Tree, Tree]]:
    """Free text gets model-labelled trees for its English and French sides."""
    if text == GOLD:
        return examples.trees(text)
    languages = ["en", *text.corpus.removeprefix("post-").split("-")[1:]][-2:]

    def parsed(language: str, sentences: Sequence[list[str]]) -> list[Tree]:
        if language not in _PARSERS:
            return list(map(Tree, sentences))
        return [
            Tree(
                tokens,
                [x.head for x in words],
                [x.upos for x in words],
                [x.relation for x in words],
            )
            for tokens, words in zip(
                sentences, _parser(language).parse(list(sentences)), strict=True
            )
        ]

    def parse() -> list[tuple[Tree, Tree]]:
        sides = zip(*examples.pairs(text), strict=True)
        return list(zip(*map(parsed, languages, sides), strict=True))

    return examples.kept(f"parsed {text.corpus}", parse)


@cache
def _parser(language: str) -> SpacyParser:
    return SpacyParser(_PARSERS[language])


def seen(examples: Examples, text: Text, lines: Sequence[int], sides: str) -> Iterator[Seen]:
    (words, tables), trees = examples.stored(text.corpus), trees_of(examples, text)
    pairs = [
        tuple(x if k in SIDES[sides][0] else Tree(x.words) for k, x in enumerate(trees[line]))
        for line in lines
    ]
    block = encode_sentences(pairs, words, True, heads.CONVENTION)
    forest = Forest.of(block, trees=True)
    for run in runs_of(METHOD.load(words, tables), block, lines):
        yield Seen(run, forest, probabilities(run.evidence))


def rows(examples: Examples, text: Text, labels: Labels, weight: float = 1.0) -> Iterator[Rows]:
    reader = Reader([HEADS])
    both = all(side.heads for side in trees_of(examples, text)[min(labels)])
    weight *= _BOTH_PARSED_WEIGHT if both and text != GOLD else 1
    for sides, (_, share) in list(SIDES.items())[: None if both else 1]:
        for run, forest, p in seen(examples, text, list(labels), sides):
            state, _ = heads.described(run.evidence, forest, p, reader)
            state.begin_round()
            lesson = Lesson([run], labels, weight * share)
            yield rows_of(lesson, run, state.candidates.cells, state.features(0))


def fitted(parts: Sequence[Rows]) -> Scorer:
    joined = Rows(*map(np.concatenate, zip(*parts, strict=True)))
    return Scorer([Round(HEADS, fit(HEADS, joined, _HIDDEN, _STEPS))])


def links(scorer: Scorer | None, runs: Iterator[Seen]) -> Iterator[list[tuple[int, int]]]:
    for run, forest, p in runs:
        if scorer is not None:
            heads.rescore(scorer, run.evidence, forest, p)
        for _, matrix in run.matrices(p):
            yield list(map(tuple, np.argwhere(matrix > METHOD.settings.THRESHOLD).tolist()))


def lessons(examples: Examples) -> tuple[list[list[int]], list[list[Rows]], list[Rows]]:
    """The gold's folds, their rows, and the rows of the model-labelled links."""
    gold = gold_labels(examples, GOLD._replace(corpus="ja-en-20k"))
    others = []
    for text in UNLABELLED:
        labse = model_labels(shipped("labse"), examples.runs(text, "labse", "whole"))
        others += rows(examples, text, labse, _LABSE_WEIGHT)
        others += rows(examples, text, corrected_labels(examples, text), _CORRECTED_WEIGHT)
    # A fold is a stretch of lines, as the pairs of one article resemble each other.
    folds = [each.tolist() for each in np.array_split(list(gold), _FOLDS)]
    return (
        folds,
        [list(rows(examples, GOLD, {line: gold[line] for line in fold})) for fold in folds],
        others,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("--work", type=Path, help="keeps models and LaBSE's links for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        examples = Examples(options.data, options.work or Path(folder))
        folds, gold, others = lessons(examples)
        without = [
            fitted([*others, *(x for part in gold if part is not left for x in part)])
            for left in gold
        ]
        heading(f"trees of {GOLD.corpus}", "AER with heads=false", "cross-validated")
        for sides in SIDES:
            found = [
                [
                    pair
                    for scorer, fold in zip(scorers, folds, strict=True)
                    for pair in links(scorer, seen(examples, GOLD, fold, sides))
                ]
                for scorers in ([None] * _FOLDS, without)
            ]
            row(sides, *(f"{100 * score(x, examples.gold(GOLD.corpus)).aer:.2f}" for x in found))
        fitted([*others, *(x for part in gold for x in part)]).save(WEIGHTS / "heads.npz")
        print(f"wrote {WEIGHTS / 'heads.npz'}")


if __name__ == "__main__":
    main()
