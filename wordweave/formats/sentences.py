"""From sentences given in Python to a block, without the cost of making an Arrow table."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from wordweave.core.block import Block, Side, Trees
from wordweave.core.errors import InputError
from wordweave.core.limits import MAX_TOKENS
from wordweave.core.trees import ROOT, Tree, is_forest
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.core.words import normalise

Sentence = Sequence[str] | Tree
_EMPTY = Tree([])


def encode_sentences(
    pairs: Sequence[tuple[Sentence, Sentence]], words: Vocabularies, keep_case: bool, trees: bool
) -> Block:
    checked = [(as_tree(source), as_tree(target)) for source, target in pairs]
    usable = [pair if pair[0].words and pair[1].words else (_EMPTY, _EMPTY) for pair in checked]
    sides = []
    for sentences, vocabulary in zip(
        zip(*usable, strict=True), (words.source, words.target), strict=True
    ):
        try:
            tokens = [normalise(token, keep_case) for each in sentences for token in each.words]
        except (AttributeError, TypeError):
            raise TypeError("every token has to be a string") from None
        ids, unseen = vocabulary.encode(tokens)
        offsets = _offsets([each.words for each in sentences])
        sides.append(Side(ids, offsets, unseen, _trees(sentences, words.labels) if trees else None))
    return Block(*sides)


def as_tree(sentence: Sentence) -> Tree:
    if isinstance(sentence, str | bytes):
        raise TypeError("a sentence is a list of tokens, not a string; try sentence.split()")
    tree = sentence if isinstance(sentence, Tree) else Tree(list(sentence))
    size = len(tree.words)
    if size > MAX_TOKENS:
        raise InputError(f"a sentence has {size} tokens, over the limit of {MAX_TOKENS}")
    if tree is sentence:
        if any(part is not None and len(part) != size for part in tree[1:4]):
            raise InputError("a tree needs one head, tag and relation for each word, or none")
        if not is_forest(tree.heads or []):
            raise InputError("a tree has a cycle or a head out of range; a root's head is -1")
        if not all(0 <= start < end <= size for start, end in tree.spans or []):
            raise InputError("a tree has a span that is empty or outside its sentence")
    return tree


def _offsets(lists: Sequence[Sequence[object]]) -> np.ndarray:
    return np.array([0, *accumulate(map(len, lists))], np.int64)


def _trees(sentences: Sequence[Tree], labels: Vocabulary) -> Trees:
    def label_ids(name: str) -> np.ndarray:
        given = (getattr(each, name) or [None] * len(each.words) for each in sentences)
        return np.array([labels.ids.get(label, -1) for each in given for label in each], np.int32)

    heads = [head for each in sentences for head in each.heads or [ROOT] * len(each.words)]
    spans = [sorted(set(each.spans or []), key=lambda x: (x[0], -x[1])) for each in sentences]
    return Trees(
        np.array([bool(each.heads) for each in sentences]),
        np.array(heads, np.int32),
        label_ids("tags"),
        label_ids("relations"),
        _offsets(spans),
        np.array([span for each in spans for span in each], np.int32).reshape(-1, 2),
    )
