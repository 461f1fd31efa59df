"""MiniLM from the Hugging Face Hub, as a user gets it."""

import re

import torch
import transformers

from tests.corpora import GOLD, SOURCE, TARGET
from tests.pipeline.helpers import aer, manifest
from wordweave import Aligner
from wordweave.encoder.checkpoint import ALIASES, find_checkpoint, load_encoder


def test_it_betters_the_links_of_a_small_corpus(cli, example, tmp_path):
    model = tmp_path / "model"
    _, links, said = cli(
        "align", SOURCE, TARGET, "--encoder", "minilm", "--device=cpu", "--save", model
    )
    assert said.count("the encoder runs on the CPU, in ") == 1
    assert aer(cli, tmp_path, links, GOLD) < min(aer(cli, tmp_path, example.links, GOLD), 0.1)
    saved = manifest(model)["decoding"]["encoder"]
    assert saved["name"] == ALIASES["minilm"]
    assert re.fullmatch("[0-9a-f]{40}", saved["revision"])


def test_one_pair_with_no_corpus():
    source, target = "Yesterday I read the book .", "Ich habe das Buch gestern gelesen ."
    links = set(Aligner.load(encoder="minilm").align(source.split(), target.split()).links)
    assert links - {(2, 1)} == {(0, 4), (1, 0), (2, 5), (3, 2), (4, 3), (5, 6)}


def test_it_finds_an_omission_and_an_addition_with_no_corpus():
    aligner = Aligner.from_encoder("minilm")
    source = "The doctor opened the window and gave the child a glass of water."
    target = "Der Arzt öffnete das Fenster und gab dem Kind ein Glas Wasser."
    assert aligner.check(source, target) == []
    (lost,) = aligner.check(source, "Der Arzt gab dem Kind ein Glas Wasser.")
    assert lost.kind == "omission" and "window" in lost.text and "child" not in lost.text
    (added,) = aligner.check(source, f"{target[:-1]}, während draußen Schnee fiel.")
    assert added.kind == "addition" and "Schnee" in added.text


def test_a_saved_copy_keeps_its_scorer_and_a_changed_one_does_not(tmp_path):
    folder = find_checkpoint("minilm").folder()
    model = transformers.AutoModel.from_pretrained(folder, dtype=torch.bfloat16)
    for name, alias in (("copy", "minilm"), ("fine-tuned", "")):
        model.save_pretrained(tmp_path / name)
        transformers.AutoTokenizer.from_pretrained(folder).save_pretrained(tmp_path / name)
        assert load_encoder(tmp_path / name).similarities([(["a"], ["a"])]).encoder == alias
        for weights in model.encoder.parameters():
            weights.data += 1e-4
