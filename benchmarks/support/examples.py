"""The pairs that support networks are fitted on, as models of every size see them."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.corpora import read_sides
from benchmarks.scorer import free_text
from benchmarks.scorer.__main__ import UNLABELLED
from benchmarks.scorer.examples import METHOD, Examples, Model, Text, joined, trained, usable
from benchmarks.scorer.fitting import model_labels
from benchmarks.scorer.free_text import Pair
from benchmarks.support.descent import Example
from benchmarks.support.planting import KINDS, Marked, Planter, unmarked
from wordweave.core.vocabulary import Vocabularies
from wordweave.corpus.ids import encode_sentences
from wordweave.decoding.decoder import NO_WORDS
from wordweave.models.joint.evidence import probabilities
from wordweave.models.scorer.rounds import shipped
from wordweave.models.similarities import Similarities
from wordweave.models.support.features import Words, describe

# Corpora that teach what a model of more text knows: the pairs that it learns, and those planted.
LARGE = {"ja-en": (40_000, 2000), "en-sv": (9500, 4000), "hbo-fi": (9000, 1000)}
_SIZES = 1, 1, 1, 1, 1, 2, 2, 3, 4, 6, 8  # of an error, in words
_KINDS = *KINDS, "omission"
_MISMATCHED = 0.02
_MACHINE_LINES = 300
_SMALL = 150  # pairs
NO_MODEL = Vocabularies(NO_WORDS, NO_WORDS), {}


class Lesson(NamedTuple):
    """Marked pairs of one corpus."""

    title: str
    pairs: list[Marked]
    output: int  # which of the network's the marks are for
    corpus: str
    others: list[Pair]  # the rest of it, for a model to learn from


def planted(pairs: Sequence[Pair], links: dict[int, np.ndarray], planter: Planter) -> list[Marked]:
    """Give an error to each pair that has links."""
    found, random = [], planter.random
    for line, matrix in sorted(links.items()):
        kind, side, size = random.choice(_KINDS), random.randrange(2), random.choice(_SIZES)
        if random.random() < _MISMATCHED:
            found.append(planter.mismatched(pairs[line]))
        else:
            size = min(size, 3) if kind == "replacement" else size
            found.append(planter.plant(pairs[line], matrix, kind, side, size))
    return [x for x in found if x]


def free_lessons(examples: Examples, text: Text) -> Iterator[Lesson]:
    """Yield a text as it is, with planted errors, and with any post-editor's marks."""
    every, pairs = free_text.read_pairs(examples.data, text.corpus), examples.pairs(text)
    others = every[: text.first] + every[text.first + text.lines :]
    if text.corpus in free_text.POST_EDITS:
        others = others[:-_MACHINE_LINES]
    rest = text.corpus, others
    links = model_labels(shipped("labse"), examples.runs(text, "labse", "whole"))
    yield Lesson(text.title, list(map(unmarked, pairs)), 0, *rest)
    yield Lesson(f"{text.corpus} planted", planted(pairs, links, Planter(every)), 0, *rest)
    if text.corpus in free_text.POST_EDITS:
        marked = []
        for row in free_text.post_edits(examples.data, text.corpus)[-_MACHINE_LINES:]:
            source, machine = row["source"].split(), row["machine"].split()
            marks = np.isin(np.arange(len(machine)), row["machine_bad"]).astype(float)
            marked.append(Marked((source, machine), (np.full(len(source), np.nan), marks)))
        yield Lesson(f"{text.corpus} machine", marked, 1, *rest)


def large_lessons(examples: Examples, corpus: str) -> Iterator[Lesson]:
    """Yield a large corpus's last pairs, half with errors that its own model's links place."""
    learnt, lines = LARGE[corpus]
    every = read_sides(examples.data, corpus, learnt + lines)
    every = [every[line] for line in usable(every)]
    order = np.random.default_rng(0).permutation(len(every))
    pairs, others = ([every[k] for k in part] for part in np.split(order, [lines]))
    words, tables = examples.kept(f"model {corpus} for planting", lambda: trained(every))
    block = encode_sentences(pairs[::2], words)
    links = {}
    for line, found in enumerate(METHOD.decode(METHOD.load(words, tables), block, 0.5).lists()):
        links[2 * line] = np.zeros([len(side) for side in pairs[2 * line]])
        links[2 * line][tuple(np.array(found, int).reshape(-1, 2).T)] = 1
    marked = [*planted(pairs, links, Planter(every)), *map(unmarked, pairs[1::2])]
    yield Lesson(corpus, marked, 0, corpus, others)


def examples_of(
    examples: Examples, lesson: Lesson, encoder: str | None
) -> dict[str, list[Example]]:
    """Return a lesson's pairs under each kind of model.

    That has learnt from other pairs, from those and these, from these alone, or from none.
    """
    pairs = [each.pair for each in lesson.pairs]
    similarities = examples.encoded(lesson.title, pairs, encoder) if encoder else []
    lines, others = usable(pairs), [lesson.others[line] for line in usable(lesson.others)]
    own = [pairs[line] for line in lines]
    models = {
        "held out": examples.kept(f"without {lesson.corpus}", lambda: trained(others)),
        "learnt": examples.kept(f"with {lesson.title}", lambda: trained(others + own)),
        "small": examples.kept(f"only {lesson.title}", lambda: trained(own[:_SMALL])),
    } | ({"none": NO_MODEL} if encoder else {})
    found = {}
    for kind, model in models.items():
        chosen = lines[:_SMALL] if kind == "small" else lines
        given = [similarities[line] for line in chosen] if encoder else None
        words = described([pairs[line] for line in chosen], model, given)
        found[kind] = [
            _example(x, lesson.pairs[line], lesson.output)
            for x, line in zip(words, chosen, strict=True)
        ]
    return found


def described(
    pairs: Sequence[Pair], model: Model, similarities: Sequence[Similarities] | None
) -> Iterator[Words]:
    """Yield the words of each pair alone."""
    parameters = METHOD.load(*model)
    if similarities:
        parameters = METHOD.fuse(parameters, joined(similarities))
    for evidence in METHOD.evidence(parameters, encode_sentences(pairs, model[0])):
        features, partners, offsets = describe(evidence, probabilities(evidence), model[0])
        count = len(evidence.cells.pairs)
        for pair in range(count):
            (a, b), (c, d) = offsets[pair : pair + 2], offsets[count + pair : count + pair + 2]
            own = np.concatenate([partners[a:b] - c + b - a, partners[c:d] - a])
            yield Words(features[np.r_[a:b, c:d]], own, np.cumsum([0, b - a, d - c]))


def _example(words: Words, marked: Marked, output: int) -> Example:
    marks = np.full((len(words.partners), 2), np.nan, np.float32)
    marks[:, output] = np.concatenate(marked.marks)
    return Example(words, marks)


def all_examples(examples: Examples, encoder: str | None) -> dict[tuple[str, str], list[Example]]:
    """Return the examples by their lesson's title and their kind of model."""
    lessons = [lesson for text in UNLABELLED for lesson in free_lessons(examples, text)]
    for corpus in () if encoder else LARGE:
        lessons += large_lessons(examples, corpus)
    return {
        (lesson.title, kind): found
        for lesson in lessons
        for kind, found in examples_of(examples, lesson, encoder).items()
    }
