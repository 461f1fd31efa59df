from benchmarks.filtering.noise import data_lines
from tests.corpora import PAIRS, made_up, parse_links, write_pairs
from wordweave.decoding.decoder import choose_model

QUICK = "--set", "monolink_iterations=1", "--set", "hmm_iterations=1"


def test_they_get_links_but_teach_nothing_in_training_or_an_update(cli, tmp_path):
    model, extra = tmp_path / "model", data_lines(40)
    corpus = *write_pairs(tmp_path, PAIRS[:70] + extra[:30]), "--model", model
    assert "not learning from 30 of the pairs" in cli("train", *corpus, *QUICK).err
    assert all(parse_links(cli("align", *corpus).out))
    cli("update", *write_pairs(tmp_path, PAIRS[:70] + extra + PAIRS[70:]), "--model", model)
    stored = choose_model(model).stored()
    assert (stored.manifest.made_by, stored.manifest.steps[-1].pairs) == ("update", 10)
    assert set(stored.words.source.words) == {x for s, _ in PAIRS for x in s.lower().split()}


def test_a_corpus_of_word_ids_is_learnt(cli, tmp_path):
    ids, model = {}, tmp_path / "model"
    pairs = [
        [" ".join(str(ids.setdefault(word, len(ids))) for word in side.split()) for side in row[:2]]
        for row in made_up(120, words=20)
    ]
    pairs[:20] = ([str(k), str(k + 1)] for k in range(20))  # too short to be taken for data
    cli("train", *write_pairs(tmp_path, pairs[:100]), "--model", model, *QUICK)
    assert choose_model(model).manifest.steps[-1].pairs == 100
    cli("update", *write_pairs(tmp_path, pairs), "--model", model)
    assert choose_model(model).manifest.steps[-1].pairs == 20
