import dataclasses
import shutil

import apache_beam as beam
import pytest
from apache_beam.runners.portability.fn_api_runner import FnApiRunner

from wordweave.corpus.ids import encode_sentences
from wordweave.decoding.decoder import choose_model
from wordweave.models.counts import ONE
from wordweave.models.method import Step
from wordweave.store.model import StoredModel
from wordweave.store.shards import IdShard
from wordweave.store.tables import read_counts
from wordweave.transforms import EMIteration
from wordweave.transforms.em import Audit, TableFile

PAIRS = [("the cat", "le chat"), ("the dog", "le chien"), ("cat", "chat")]


@pytest.fixture
def model(example, tmp_path):
    return choose_model(shutil.copytree(example.model, tmp_path / "model")).stored()


def blocks(model, folder):
    for number, (source, target) in enumerate(PAIRS):
        block = encode_sentences([(source.split(), target.split())], model.words)
        yield [IdShard.save(f"{folder}/{number}", block)]


def tokens(model):
    """The audit, and the source tokens that were counted."""

    def view(each):
        if isinstance(each, Audit):
            yield each.pairs, each.cells
        elif isinstance(each, TableFile) and each.name == "source_totals":
            counts = read_counts(model.folder, [each.file])
            for word, values in zip(counts.rows, counts.values, strict=True):
                yield model.words.source.words[word], values[0] / ONE

    return view


@pytest.mark.parametrize("fanout", [0, 2])
def test_an_iteration_sums_the_counts_of_all_blocks(check, model, tmp_path, fanout):
    untrained = StoredModel(model.folder, dataclasses.replace(model.manifest, tables={}))
    iteration = EMIteration(untrained, Step("monolink"), "next", fanout=fanout)
    expected = [(3, 9), ("the", 2), ("cat", 2), ("dog", 1)]
    check(list(blocks(model, tmp_path)), iteration, tokens(model), expected)


def test_without_fanout_counts_go_straight_into_the_combiner(model):
    """Beam would otherwise hold every block's counts, and memory would grow with the corpus."""
    pipeline = beam.Pipeline(FnApiRunner())
    _ = pipeline | beam.Impulse() | EMIteration(model, Step("hmm"), "next")
    kinds = [x.spec.urn for x in pipeline.to_runner_api().components.transforms.values()]
    assert sum("combine_per_key" in kind for kind in kinds) == 1


def test_stored_counts_are_added_and_not_audited(check, model, tmp_path):
    old = [TableFile("source_totals", file) for file in model.manifest.tables["source_totals"]]
    words, added = model.words.source, {"the": 2, "cat": 2, "dog": 1}
    counts = [(x, n + added.get(x, 0)) for x, n in zip(words.words, words.counts, strict=True)]
    iteration = EMIteration(model, Step("hmm"), "next")
    check([*blocks(model, tmp_path), *old], iteration, tokens(model), [(3, 9), *counts])
