import copy
import dataclasses
import gc
import json
import os
import pickle
import shutil
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa
import pytest

import wordweave
from tests.corpora import EXAMPLES, PAIRS, parse_links
from wordweave import Aligner, Alignment, InputError, ModelError, SettingError, Tree

RAW = [tuple(side.replace(" .", ".") for side in pair) for pair in PAIRS]
PAIR = "My sister reads.", "Ma sœur lit."
QUICK = {"monolink_iterations": 2, "hmm_iterations": 1}


@pytest.fixture(scope="module")
def raw():
    rows = iter([*RAW, ("Peking University", "北京大学图书馆"), (None, "seul")])
    with pytest.warns(UserWarning, match=rf"empty side \(the pairs, line {len(RAW) + 2}\)"):
        return wordweave.train(rows, settings=QUICK, glossary={"zebra": "斑马吃草"})


@pytest.fixture(scope="module")
def tokenised(example):
    return Aligner.load(example.model)


def test_strings_are_raw_text(raw, tokenised):
    for aligner in (raw, tokenised):
        found = aligner.align("😀 My sister\nreads.", "😀 Ma sœur lit.")
        assert found.source_tokens == ["😀", "My", "sister", "reads", "."]
        assert found.target_offsets == [(0, 1), (2, 4), (5, 9), (10, 13), (13, 14)]
        assert ("sister", "sœur") in found.word_pairs
        listed = aligner.align(found.source_tokens, found.target_tokens)
        assert listed == found and listed.source_offsets is None
    assert raw.align(["reads."], ["lit."]).source_tokens == ["reads."]


def test_a_tokenised_corpus_shows_how_to_split():
    words = ["Mr.", "it", "'s", "well-known", "1,000", "a", "."], ["l'", "eau", "."]
    aligner = wordweave.train([words], settings=QUICK)
    found = aligner.align("(Mr. X), it's a foo-bar, O'Neil.", "L'eau, l’ami.")
    assert " ".join(found.source_tokens) == "( Mr. X ) , it 's a foo-bar , O'Neil ."
    assert " ".join(found.target_tokens) == "L' eau , l’ ami ."


def test_glossary_terms_are_split_as_the_corpus_was(raw, tmp_path):
    assert raw._decoder.choice.stored().glossary()["target"].to_pylist() == ["吃草", "斑马"]
    raw.save(tmp_path / "m")
    pair = "Paul reads quux", "天气预报 Paul lit"
    (tmp_path / "terms").write_text("quux\t天气预报\n")
    given = {"quux": "天气预报"}, [("quux", "天气预报", 1)], tmp_path / "terms"
    found = [Aligner.load(tmp_path / "m", glossary=x).align(*pair) for x in given]
    assert found[0] == found[1] == found[2] != raw.align(*pair)
    assert {("quux", "天气"), ("quux", "预报")} & set(found[0].word_pairs)


def test_tables_give_what_tuples_give(tokenised):
    pairs = [*PAIRS[:3], ("alone", None)]
    source, target = map(list, zip(*pairs, strict=True))
    table = pa.table({"id": range(4), "en": source, "fr": target})
    nested = [{"translation": {"en": x, "fr": y}} for x, y in pairs]
    expected = tokenised.align_batch(pairs)
    assert expected[0].links and expected[3] == Alignment([], [], None)
    for data in (table, table.to_reader(), table.to_pydict(), nested, np.array(pairs)):
        assert tokenised.align_batch(data) == expected
    swapped = [(y, 0, x) for x, y in pairs]
    assert tokenised.align_batch(swapped, columns=[3, 1]) == expected


def test_arrays_are_lists(tokenised):
    words = ["My", "sister"]
    tree = Tree(np.array(words), np.array([1, -1]), np.array(["D", "N"]), spans=np.array([[0, 2]]))
    listed = Tree(words, [1, -1], ["D", "N"], spans=[(0, 2)])
    assert tokenised.align(tree, np.array(["Ma", "sœur"])) == tokenised.align(listed, "Ma sœur")


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: x.align(b"a", "b"), TypeError, "not bytes; decode"),
        (lambda x: x.align([b"a"], "b"), TypeError, "string, not bytes"),
        (lambda x: x.align(None, "b"), TypeError, "not NoneType"),
        (lambda x: x.align("\ud800", "b"), InputError, "lone surrogate"),
        (lambda x: x.align("a " * 3000, "b"), InputError, "limit of 2048"),
        (lambda x: x.align("a" * 2_000_000, "b"), InputError, "limit of 1 MB"),
        (lambda x: x.align(Tree(["a"], [0.5]), "b"), TypeError, "whole numbers"),
        (lambda x: x.align_batch(("ab", "cd")), TypeError, "pair, not 'ab'"),
        (lambda x: x.align_batch([("a", "b", "c")]), ValueError, "not 3 items"),
        (lambda x: x.align_batch({"a": "b"}), TypeError, r"\.items\(\)"),
        (lambda x: x.align_batch([dict.fromkeys("xyz", "a")]), InputError, r"columns=\[.*x, y, z"),
        (lambda x: x.lexicon(top="3"), SettingError, "whole number"),
        (lambda x: wordweave.train(PAIRS, start_from=x), SettingError, "folder"),
        (lambda x: wordweave.train([]), InputError, "there are none"),
        (lambda x: wordweave.train(PAIRS, "model"), SettingError, "model="),
        (lambda x: wordweave.train(["a", "b"], ["x"]), InputError, "target ends after 1"),
        (lambda x: wordweave.train(PAIRS, glossary={"a": 1}), InputError, "two terms"),
        (lambda x: wordweave.evaluate([[(0, 0)]], ["0-x"]), InputError, r"gold\[0\]: '0-x'"),
        (lambda x: wordweave.evaluate([(0, 0)], ["0-0"]), InputError, r"alignments\[0\]"),
    ],
)
def test_a_wrong_argument_is_named(tokenised, call, error, message):
    with pytest.raises(error, match=message):
        call(tokenised)


@pytest.mark.parametrize("argument", [{"version": "1"}, {"threshold": "0.5"}])
def test_numbers_are_not_strings(example, argument):
    with pytest.raises(SettingError, match=r"not '"):
        Aligner.load(example.model, **argument)


def test_a_pickle_outlives_its_folder(raw, example, tmp_path):
    first = copy.deepcopy(raw)
    data, folder = pickle.dumps(first), first._decoder.choice.folder
    del first
    gc.collect()
    assert not os.path.exists(folder)
    again = pickle.loads(data)
    assert again.align(*PAIR) == raw.align(*PAIR) and again.lexicon() == raw.lexicon()
    assert again.find(*PAIR, 1, 2)[0].tokens == ("sœur",)

    loaded = Aligner.load(shutil.copytree(example.model, tmp_path / "m"))
    expected = loaded.align(*PAIR)
    shutil.rmtree(tmp_path / "m")
    assert pickle.loads(pickle.dumps(loaded)).align(*PAIR) == expected
    assert pickle.loads(pickle.dumps(expected)).source_offsets == expected.source_offsets


def test_saving(raw, example, cli, tmp_path):
    model = tmp_path / "m"
    raw.save(model)
    raw.save(model)
    assert Aligner.load(model).align(*PAIR) == raw.align(*PAIR)
    strict = Aligner.load(model, threshold=0.99, glossary={"quux": "truc"})
    strict.save(model)
    assert Aligner.load(model).align("My quux", "Ma truc") == strict.align("My quux", "Ma truc")
    assert sorted(x.name for x in model.glob("version-*")) == ["version-0001", "version-0002"]

    other = Aligner.load(example.model)
    with pytest.raises(ModelError, match="different model"):
        other.save(model)
    other.save(model, overwrite=True)
    assert [x.parent.name for x in model.glob("version-*/manifest.json")] == ["version-0003"]
    corpus = EXAMPLES / "corpus.en", EXAMPLES / "corpus.fr"
    assert '"unchanged"' in cli("update", *corpus, "--model", model, "--json").out


def test_evaluate_agrees_with_the_command(tokenised, example, cli, tmp_path):
    (links := tmp_path / "links").write_text(example.links)
    gold = EXAMPLES / "gold.txt"
    scores = wordweave.evaluate(tokenised.align_batch(PAIRS), gold.read_text().splitlines())
    assert scores == wordweave.evaluate(parse_links(example.links), gold)
    assert scores == wordweave.evaluate(links, gold)
    assert f"{100 * scores.aer:.2f}%" in cli("eval", links, "--gold", gold).out
    assert wordweave.evaluate([[(0, 0), (1, 1), (3, 3)]], ["0-0 1?1 2-2"])[1:3] == (2 / 3, 0.5)


def test_tuning_changes_the_aligner_and_is_saved(example, tmp_path):
    aligner, pairs = Aligner.load(example.model), PAIRS[:40]
    gold = [
        [x for x in found.links if found.source_tokens[x[0]] != "."]
        for found in aligner.align_batch(pairs)
    ]
    report = aligner.tune(pairs, gold)
    assert report["changed"] and report["aer_held_out"] < report["aer_before"] / 2
    aligner.save(tmp_path / "m")
    for each in (aligner, Aligner.load(tmp_path / "m")):
        assert (".", ".") not in each.align(*PAIR).word_pairs
    assert (".", ".") in Aligner.load(example.model).align(*PAIR).word_pairs


def test_the_lexicon(raw):
    best = {row["source"]: row["target"] for row in raw.lexicon(top=1).to_pylist()}
    assert (best["sister"], best["cat"]) == ("sœur", "chat")


def test_text_stays_text_in_a_drawing(tokenised):
    tokens = ["<script>alert(1)</script>", '"&amp;', "\x00\u202e", "cat"]
    found = tokenised.align(tokens, [*tokens[:3], "chat"])
    markup, script = found._repr_html_().split("<script>")
    assert "alert" not in script
    (element,) = ElementTree.fromstring(markup)
    assert json.loads(element.get("data-pair"))["sides"][0] == tokens
    assert {child.tag for child in element} == {"bdi"}
    assert "cat – chat" in "".join(element.itertext()) and markup.isprintable()


@pytest.mark.parametrize("threads", [1, 3])
def test_many_batches_on_threads_give_what_single_pairs_do(example, threads):
    aligner = Aligner.load(example.model)
    pairs = [*PAIRS[:60], ("the cat", ""), (["the", "cat"], "le chat.")]
    many = aligner.align_batch(iter(pairs * 130), threads=threads)
    assert len(many) == 130 * len(pairs)
    for found, pair in zip(many[-len(pairs) :], pairs, strict=True):
        assert dataclasses.asdict(found) == dataclasses.asdict(aligner.align(*pair))


def test_a_late_bad_pair_is_raised_from_its_thread(example):
    with pytest.raises(TypeError, match="has to be a string"):
        Aligner.load(example.model).align_batch([*PAIRS[:60] * 100, (["the", None], ["le"])])
