import numpy as np
import pytest

from benchmarks.documents import FREE
from tests.corpora import PAIRS
from tests.sentences.helpers import documents, f1, pairs
from wordweave import InputError, align_sentences
from wordweave.sentences import alignment, band, lattice, matches
from wordweave.sentences.aligner import SentenceAligner
from wordweave.sentences.documents import Sentence, sentence_table
from wordweave.sentences.lengths import LengthModel, spans
from wordweave.sentences.lexicon import translations
from wordweave.sentences.search import rarities
from wordweave.sentences.text import terms_of, text_of

ENGLISH, FRENCH = (list(side) for side in zip(*PAIRS, strict=True))


def sides(beads):
    return [bead[:2] for bead in beads]


def test_merges_and_long_gaps_in_a_band_and_in_sections(monkeypatch):
    monkeypatch.setattr(alignment, "_SECTION", 60)
    made = documents(300, FREE, gap=40)
    beads = align_sentences(made.source, made.target)
    assert f1(beads, made.gold) > 0.93
    for side in (0, 1):
        assert [n for bead in beads for n in bead[side]] == list(range(len(made[side])))
    assert {(1, 4), (3, 1), (2, 2)} <= {(len(x.source), len(x.target)) for x in beads}
    assert not any(bead.source for bead in beads[:40])


def test_unrelated_documents_give_a_warning_and_few_pairs():
    source, target = [x for x, _ in pairs(200)], [y for _, y in pairs(200, seed=1)]
    with pytest.warns(UserWarning, match="look unrelated"):
        beads = align_sentences(source, target)
    assert sum(bool(bead.source and bead.target) for bead in beads) < 20


def test_blank_sentences_stand_alone_and_tokens_are_taken():
    beads = align_sentences([ENGLISH[0], " ", ENGLISH[1].split()], [*FRENCH[:2], ""])
    assert sides(beads) == [((0,), (0,)), ((1,), ()), ((2,), (1,)), ((), (2,))]
    assert sides(align_sentences(["a"], [])) == [((0,), ())]
    assert align_sentences([], []) == []
    assert sides(align_sentences(["¨"], ["¨"])) == [((0,), (0,))]


def test_bad_documents():
    with pytest.raises(TypeError, match="not a string"):
        align_sentences("One. Two.", ["Un."])
    with pytest.raises(TypeError, match="each a string"):
        align_sentences([None], ["Un."])
    with pytest.raises(InputError, match="not valid Unicode"):
        align_sentences(["\ud800"], ["Un."])


def test_a_model_tells_which_sentence_is_missing(example):
    source, target = ENGLISH[:8], FRENCH[:3] + FRENCH[4:8]
    beads = align_sentences(source, target, model=example.model)
    assert sides(beads)[3] == ((3,), ())
    without = [bead.score for bead in align_sentences(source, target) if bead[:2] == ((3,), ())]
    assert beads[3].score > sum(without) + 0.1


def alike(cues, word, doubled=None):
    """Beads need other evidence than this text, in which every sentence is the same."""
    rows = [Sentence(word * (1 + (k == doubled)), k, k, *cue) for k, cue in enumerate(cues)]
    return SentenceAligner().document(sentence_table(rows))


@pytest.mark.parametrize(("rate", "shift"), [(1, 0), (25 / 24, 31.5)])
def test_times_place_a_missing_and_a_merged_cue(rate, shift):
    edges = np.random.default_rng(0).uniform(1, 6, 80).cumsum().reshape(-1, 2)
    later = np.delete(edges, [7, 21], axis=0)
    later[19, 1] = edges[21, 1]
    source = alike([(0, *cue) for cue in edges], "aaa")
    target = alike([(0, *cue) for cue in rate * later + shift], "bbb", doubled=19)
    found = sides(SentenceAligner().beads([source, target], alignment.LanguagePairModel(), None))
    assert [x for x in found if len(x[0]) != len(x[1])] == [((7,), ()), ((20, 21), (19,))]


def test_paragraphs_begin_together():
    sizes = [3, 4, 2, 5, 3, 4], [3, 4, 1, 5, 3, 4]
    both = [
        alike([(int(k == 0),) for size in each for k in range(size)], word)
        for each, word in zip(sizes, ("aaa", "bbb"), strict=True)
    ]
    found = sides(SentenceAligner().beads(both, alignment.LanguagePairModel(), None))
    assert {((6,), (6,)), ((9,), (8,))} <= set(found)


@pytest.mark.parametrize(
    ("one", "other"),
    [("Expedition", "expéditions"), ("Москва", "Moskva"), ("１９５６。", "1956."), ("٣", "3")],
)
def test_terms_that_are_equal(one, other):
    assert terms_of(one) == terms_of(other)


def test_terms_do_not_depend_on_tokenisation():
    raw, tokenised = text_of(["(Yes), 东京 is हिन्दी."]), text_of(["( yes ) , 东 京 is हिन्दी ."])
    assert raw.terms.tolist() == tokenised.terms.tolist()
    assert len(raw.terms) == 9


def small_lattice():
    texts = text_of(["a b , c", "d a", "e"]), text_of(["b a", "c , d", "e a"])
    whole = band.around(np.array([[0, 0], [3, 3]]), 0)
    return texts, whole, lattice.lattice_of(whole, *map(spans, texts), LengthModel(0.0))


def test_word_odds_against_the_formula():
    texts, whole, found = small_lattice()
    words = translations(*texts, [])
    rare = [rarities(side) for side in words[:2]]
    odds = matches._explain(
        *matches.lexical_matches(words, rare, np.zeros(2, int), whole), found.beads, 4.0
    )
    grid = (np.arange(4000) + 0.5) / 4000
    for (i, j, k, m), value in zip(found.beads, odds, strict=True):
        tokens = [
            np.arange(*text.offsets[[stop - size, stop]])
            for text, stop, size in zip(texts, (i, j), (k, m), strict=True)
        ]
        total = 0
        for side in (0, 1) if k * m else ():
            mine, theirs = tokens[side], tokens[1 - side]
            width = 2 / len(mine) + 2 / len(theirs) + 0.05
            for place, token in enumerate(mine):
                x, ys = (place + 0.5) / len(mine), (np.arange(len(theirs)) + 0.5) / len(theirs)
                weights = (1 + abs(x - ys) / width) ** -2 / np.mean(
                    (1 + abs(x - grid) / width) ** -2
                )
                same = texts[1 - side].terms[theirs] == texts[side].terms[token]
                share = words.reliability[side][words[side].words[token]]
                total += np.log(
                    1 - share + share * np.mean(weights * same * rare[1 - side][theirs])
                )
        assert value == pytest.approx(total / 2, abs=1e-4)


def test_forward_backward_against_every_path():
    _, _, (beads, ends, _) = small_lattice()
    scores = np.random.default_rng(0).normal(-3, 3, len(beads))
    states = (beads[:, 3] == 0) + 2 * (beads[:, 2] == 0)

    def paths(node, state):
        if node == ends[-1, 1]:
            yield 0, []
        for bead in np.flatnonzero(ends[:, 0] == node):
            for after in {states[bead], 3 if states[bead] else 0}:
                if (step := lattice._step.py_func(state, after, scores[bead])) > -np.inf:
                    for score, rest in paths(ends[bead, 1], after):
                        yield step + score, [bead, *rest]

    expected, total = np.zeros(len(beads)), 0
    for score, path in paths(0, 0):
        expected[path] += np.exp(score)
        total += np.exp(score)
    found = sum(lattice._forward_backward(beads, ends, scores))
    np.testing.assert_allclose(found, expected / total, atol=1e-6)


def test_the_band_is_linear_without_anchors_and_covers_a_gap_between_them():
    def searched(source, target):
        return band.search_band(
            translations(text_of(source), text_of(target), []), np.zeros((0, 2), int)
        )

    assert searched(["a"] * 50_000, ["b"] * 50_000).starts[-1] < 100 * 50_000
    numbers = list(map(str, range(3000)))
    found = searched(numbers[:500] + numbers[2500:], numbers)
    assert found.low[500] <= 500 < 2500 < found.high[500]
    assert found.starts[-1] < 3000 * 30
