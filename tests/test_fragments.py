import dataclasses

import pytest

from tests.corpora import GOLD, SOURCE, TARGET, write_lines
from wordweave import Aligner, InputError, SettingError
from wordweave.decoding.decoder import Decoder, choose_model
from wordweave.formats.glossary import glossary_table

ENGLISH = ["The", "black", "cat", "sleeps", "in", "the", "garden", "."]
FRENCH = ["Le", "CHAT", "noir", "dort", "dans", "le", "jardin", "."]


@pytest.fixture(scope="module")
def aligner(example):
    return Aligner.load(example.model)


def test_fragments_come_best_first_with_their_tokens(aligner):
    found = aligner.find(ENGLISH, FRENCH, 1, 3, limit=3)
    assert (found[0].spans, found[0].tokens) == (((1, 3),), ("CHAT", "noir"))
    assert 1 >= found[0].score > found[1].score >= found[2].score > 0
    with pytest.raises(dataclasses.FrozenInstanceError):
        found[0].score = 1


def test_a_gap_gives_two_spans(aligner):
    best = aligner.find(["My", "sister", "reads"], ["Ma", "euh", "sœur", "lit"], 0, 2, gap=1)[0]
    assert (best.spans, best.tokens) == (((0, 1), (2, 3)), ("Ma", "sœur"))


def test_there_are_only_as_many_fragments_as_the_target_has(aligner):
    assert len(aligner.find(["cat"], ["le", "chat"], 0, 1, limit=50)) == 3
    assert aligner.find(["cat"], [], 0, 1) == []


def test_an_unseen_word_finds_itself(aligner):
    assert aligner.find(["zzz", "1984"], ["1984", "yyy"], 1, 2, context=0)[0].tokens == ("1984",)


def test_a_glossary_teaches_new_words(example):
    choice = choose_model(example.model).with_glossary(glossary_table({("lynx", "loup"): 1}))
    found = Aligner(Decoder(choice)).find(["lynx", "aaa", "bbb"], ["xxx", "yyy", "loup"], 0, 1)
    assert found[0].tokens == ("loup",)


@pytest.mark.parametrize(("start", "end"), [(-1, 2), (2, 2), (3, 1), (0, 9)])
def test_a_span_outside_the_source_is_refused(aligner, start, end):
    with pytest.raises(InputError, match="of 8 tokens"):
        aligner.find(ENGLISH, FRENCH, start, end)


@pytest.mark.parametrize("given", [{"limit": 0}, {"gap": -1}, {"gap": 0.5}, {"context": 1}])
def test_bad_settings_are_refused(aligner, given):
    with pytest.raises(SettingError, match=next(iter(given))):
        aligner.find(ENGLISH, FRENCH, 0, 1, **given)


def test_the_method_aligns_the_example_and_takes_a_glossary(cli, tmp_path):
    model, links = tmp_path / "model", tmp_path / "links"
    cli("align", SOURCE, TARGET, "--method", "spa", "--save", model, "-o", links)
    assert float(cli("eval", links, "--gold", GOLD).out.split()[-1].rstrip("%")) < 10
    pair = write_lines(tmp_path / "pair", ["the lynx sleeps ||| le loup dort"])
    terms = write_lines(tmp_path / "terms", ["lynx\tloup"])
    assert cli("align", pair, "--model", model).out == "0-0 2-2\n"
    assert cli("align", pair, "--model", model, "--glossary", terms).out == "0-0 1-1 2-2\n"
