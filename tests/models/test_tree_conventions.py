"""Heads in one convention, as a method's blocks get them."""

import numpy as np
import pytest

from tests.models.helpers import vocabularies
from tests.models.tree_phrase.reference import random_heads
from wordweave.core.trees import Tree, is_forest
from wordweave.corpus.ids import encode_sentences
from wordweave.models.syntax.convention import LABELS

WORDS = vocabularies([("a", "b")])  # a model that knows no label


def heads(tree, convention):
    block = encode_sentences([(tree, tree.words)], WORDS, True, convention)
    assert (block.target.trees.heads == -1).all()
    return block.source.trees.heads.tolist()


def converted(text, convention="content"):
    """From word/tag/head/relation to word>head."""
    words, tags, above, relations = map(
        list, zip(*(x.split("/") for x in text.split()), strict=True)
    )
    tree = Tree(words, [words.index(x) if x else -1 for x in above], tags, relations)
    pairs = zip(words, heads(tree, convention), strict=True)
    return " ".join(f"{word}>{words[head]}" if head >= 0 else word for word, head in pairs)


ENGLISH = (
    "it/PRON/is/nsubj is/AUX//ROOT a/DET/map/det new/ADJ/map/amod map/NOUN/is/attr "
    "of/ADP/map/prep Kyoto/PROPN/of/pobj and/CCONJ/Kyoto/cc Nara/PROPN/Kyoto/conj ./PUNCT/is/punct"
)
UNIVERSAL = (
    "it/PRON/map/nsubj is/AUX/map/cop a/DET/map/det new/ADJ/map/amod map/NOUN//root "
    "of/ADP/Kyoto/case Kyoto/PROPN/map/nmod and/CCONJ/Nara/cc Nara/PROPN/Kyoto/conj "
    "./PUNCT/map/punct"
)


@pytest.mark.parametrize(
    ("convention", "expected"),
    [
        ("content", "it>map is>map a>map new>map map of>Kyoto Kyoto>map and>Nara Nara>Kyoto .>map"),
        ("chains", "it>is is>a a>new new>map map of>Kyoto Kyoto>map and>Nara Nara>Kyoto .>Nara"),
    ],
)
def test_two_parsers_trees_become_one(convention, expected):
    assert converted(ENGLISH, convention) == converted(UNIVERSAL, convention) == expected


def test_given_changes_nothing():
    assert converted(ENGLISH, "given").startswith("it>is is a>map new>map map>is of>map Kyoto>of")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "came/VERB//ROOT from/ADP/came/prep behind/ADP/from/pcomp it/PRON/behind/pobj",
            "came from>it behind>it it>came",
        ),
        ("he/PRON/seems/nsubj seems/VERB//ROOT ill/ADJ/seems/acomp", "he>seems seems ill>seems"),
        (
            "er/PRON/hat/sb hat/AUX//ROOT in/ADP/gewohnt/mo der/DET/in/nk Stadt/NOUN/in/nk "
            "gewohnt/VERB/hat/oc",
            "er>gewohnt hat>gewohnt in>Stadt der>Stadt Stadt>gewohnt gewohnt",
        ),
        (
            "a/AUX//root vu/VERB/a/comp:aux ça/PRON/vu/comp:obj à/ADP/vu/mod Pau/PROPN/à/comp:obj",
            "a>vu vu ça>vu à>Pau Pau>vu",
        ),
    ],
)
def test_only_function_words_lose_their_place(text, expected):
    assert converted(text) == expected


@pytest.mark.parametrize("convention", ["content", "chains"])
def test_any_labels_leave_a_forest_with_as_many_roots(convention):
    rng, changed = np.random.default_rng(0), 0
    for n in rng.integers(1, 15, 300).tolist():
        given, (tags, relations) = random_heads(rng, n), rng.choice(LABELS.words, (2, n)).tolist()
        found = heads(Tree(["a"] * n, given, tags, relations), convention)
        assert is_forest(found) and found.count(-1) == given.count(-1)
        changed += found != given
    assert changed > 100
