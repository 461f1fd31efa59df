"""The default lexicon against its formulas, in dictionaries."""

import zlib
from collections import Counter

import numpy as np
import pytest

from tests.corpora import PAIRS
from tests.models.helpers import block, from_matrix, vocabularies
from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise
from wordweave.models.counts import ONE, Columns, Counts
from wordweave.models.joint.method import Joint
from wordweave.models.lexicons.smoothed import SmoothedLexicon
from wordweave.models.lexicons.spelling import ending, signatures, stem
from wordweave.models.method import Step
from wordweave.models.settings import JointSettings

# The last pairs take the vocabulary past the words that have a class of their own.
CORPUS = [(source.lower(), target.lower()) for source, target in PAIRS] + [
    (f"x{a}ent y{a}ers z{a}ed", f"x{a}ent y{a}er z{a}ée") for a in "abcdefghijkl"
]


def spell(e, f):
    a, b = signatures([e, f]).tolist()
    dice = 2 * (a & b).bit_count() / (a.bit_count() + b.bit_count())
    if a != b and min(a.bit_count(), b.bit_count()) < 5:
        dice = 0
    return 0.1 * (max(dice - 0.3, 0) / 0.7) ** 3


def slow_odds(links, corpus, e, f):
    """t(f|e) / null(f), from links as (e, f, q)."""
    given, counts = (Counter(" ".join(side).split()) for side in zip(*corpus, strict=True))

    def discounted(name):
        qs = [q for x, y, q in links if (name(x), name(y)) == (name(e), name(f))]
        left = sum(qs) - sum(q * q for q in qs) / sum(qs) if qs else 0
        return left if left >= 0.02 else 0

    def tokens(side, name, word):
        return sum(count for each, count in side.items() if name(each) == name(word)) or 1

    def total(name):
        linked = sum(q for x, _, q in links if name(x) == name(e))
        return (1 - 1 / tokens(given, name, e)) * linked

    def kind(side, word):
        ranked = sorted(side, key=lambda each: (-side[each], each))
        return (word,) if word in ranked[:100] else ending(word)

    kinds = (
        {word: kind(given, word) for word in [*given, e]},
        {word: kind(counts, word) for word in [*counts, f]},
    )
    marks = np.array(
        [(kinds[0][x] == kinds[0][e], kinds[1][y] == kinds[1][f], q) for x, y, q in links]
    ).T
    ratio = (marks.prod(axis=0).sum() + 1) / (
        (marks[0] @ marks[2]) * (marks[1] @ marks[2]) / marks[2].sum() + 1
    )
    usual = marks[2].sum() / given.total()
    fertility = (sum(q for x, _, q in links if x == e) / usual + 2) / (given[e] + 2)
    unigram = tokens(counts, str, f) / counts.total()
    share = tokens(counts, str, f) / tokens(counts, stem, f)
    by_stem = (discounted(stem) * share + 10 * (unigram * ratio + spell(e, f))) / (total(stem) + 10)
    t = (discounted(str) + 10 * by_stem) / (total(str) + 10)
    free = Counter(counts)
    for _, word, q in links:
        free[word] -= q
    return fertility * t / ((max(free[f], 0) + 100 * unigram) / ((+free).total() + 100) / 9)


@pytest.mark.parametrize("frequent", [0, 32])
@pytest.mark.slow
def test_odds_follow_from_the_counted_links(monkeypatch, frequent):
    monkeypatch.setattr("wordweave.models.lexicons.smoothed._frequent_words", lambda _: frequent)
    words, rng = vocabularies(CORPUS), np.random.default_rng(0)
    first, training, links = SmoothedLexicon(words, {}, 0.1), block(CORPUS, words), []
    counter = first.counter(training)
    for cells, _ in first.odds(training):
        matrix = cells.matrix("q")
        matrix[:] = 0
        for pair in cells.pairs:
            source, target = map(str.split, CORPUS[pair["index"]])
            for i in range(min(len(source), len(target))):
                matrix[pair["cell"] + i * 16 + i] = q = rng.uniform(0.1, 1)
                links.append((source[i], target[i], q))
        counter.add(cells, matrix)
    tables = {}
    for name, counts in first.counts(training, counter).items():
        tables |= first.maximize(Step("any"), name, counts, words)

    pair = (  # each side takes two vectors
        "the cat closed newspapers parliament in paris 8 . the dog is in the house , xaent yaers",
        "le chat fermer parlement dans paris 8 . le chien est dans la maison , xaent yaer zaée",
    )
    cells, odds = next(SmoothedLexicon(words, tables, 0.1).odds(block([pair], words)))
    source, target = map(str.split, pair)
    mirrored = [(f, e, q) for e, f, q in links], [pair[::-1] for pair in CORPUS]
    forward = [[slow_odds(links, CORPUS, e, f) for f in target] for e in source]
    reverse = [[slow_odds(*mirrored, f, e) for f in target] for e in source]
    np.testing.assert_allclose(from_matrix(cells, odds[0]), forward, rtol=1e-4)
    np.testing.assert_allclose(from_matrix(cells, odds[1]), reverse, rtol=1e-4)


@pytest.mark.parametrize(
    ("word", "wanted"), [("élèves", "elev"), ("un", "un"), ("東京都", "東"), ("한국어", "한")]
)
def test_stems(word, wanted):
    assert stem(word) == wanted


@pytest.mark.parametrize("forms", [("ΟΔΌΣ", "οδός"), ("Cafe\u0301", "CAFÉ"), ("Straße", "STRASSE")])
def test_forms_of_one_word(forms):
    assert normalise(forms[0]) == normalise(forms[1])
    assert normalise(forms[0], keep_case=True) != normalise(forms[1], keep_case=True)


@pytest.mark.parametrize(
    ("word", "plain"), [("élève", "eleve"), ("щука", "shuka"), ("東京x", "東京x"), ("", "")]
)
def test_a_signature_has_a_bit_for_each_bigram(word, plain):
    bits = {
        zlib.crc32((a + b).encode()) % 64 for a, b in zip("^" + plain, plain + "$", strict=True)
    }
    assert signatures(["a", word])[1] == sum(1 << bit for bit in bits)


@pytest.mark.parametrize(
    ("others", "step", "pruned"),
    [
        (6000, Step("hmm", last=True), True),
        (5000, Step("hmm", last=True), False),
        (6000, Step("hmm"), False),
        (6000, Step("hmm", sampled=True, last=True), False),
    ],
)
def test_a_large_corpus_loses_its_stray_links_at_the_end(others, step, pruned):
    texts = [*(f"{k:04d}" for k in range(512)), "walk", "walks", "rare"]
    side = Vocabulary(texts, np.array([*[others] * 512, 2000, 2000, 10]))
    walk, walks, rare = 512, 513, 514
    entries = np.int32([(0, 1, 2), (0, walk, 4), (1, walk, 2), (2, rare, 2), (walks, 3, 6)])
    values = np.repeat(entries[:, 2:].astype(np.int64) * ONE, 2, axis=1)  # D is the count less 1
    links = Counts(Columns("source", "target", ("count", "squares")), *entries.T[:2], values)
    tables = Joint(JointSettings()).maximize(step, "links", links, Vocabularies(side, side))

    def keys(name):
        return list(zip(tables[name].rows.tolist(), tables[name].columns.tolist(), strict=True))

    if pruned:
        assert keys("word_pairs") == [(0, 1), (0, walk), (2, rare), (walks, 3)]
        assert keys("stem_pairs") == [(2, rare), (walk, 3)]
        assert len(keys("links")) == 5
    else:
        assert len(keys("word_pairs")) == len(keys("stem_pairs")) == 5
