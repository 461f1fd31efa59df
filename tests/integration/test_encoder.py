"""MiniLM from the Hugging Face Hub, as a user gets it."""

import re

from tests.corpora import GOLD, SOURCE, TARGET
from tests.pipeline.helpers import aer, manifest
from wordweave import Aligner
from wordweave.encoder.checkpoint import ALIASES, find_checkpoint, load_encoder


def test_it_betters_the_links_of_a_small_corpus(cli, example, tmp_path):
    model = tmp_path / "model"
    links = cli("align", SOURCE, TARGET, "--encoder", "minilm", "--save", model).out
    assert aer(cli, tmp_path, links, GOLD) < min(aer(cli, tmp_path, example.links, GOLD), 0.1)
    saved = manifest(model)["decoding"]["encoder"]
    assert saved["name"] == ALIASES["minilm"]
    assert re.fullmatch("[0-9a-f]{40}", saved["revision"])


def test_one_pair_with_no_corpus():
    source, target = "Yesterday I read the book .", "Ich habe das Buch gestern gelesen ."
    links = set(Aligner.load(encoder="minilm").align(source.split(), target.split()).links)
    assert links - {(2, 1)} == {(0, 4), (1, 0), (2, 5), (3, 2), (4, 3), (5, 6)}


def test_a_copy_in_a_folder_is_recognised():
    assert load_encoder(find_checkpoint("minilm").folder()).name == "minilm"
