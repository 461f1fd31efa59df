"""Training and updating from Python, with a Beam source or without."""

import subprocess
import sys
from typing import NamedTuple

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms import window

import wordweave
from tests.conftest import ROOT
from tests.corpora import PAIRS, write_pairs
from tests.pipeline.helpers import tables
from wordweave import InputError, ModelError, SettingError
from wordweave.corpus.memory import ElementReader

QUICK = {"settings": {"monolink_iterations": 1, "hmm_iterations": 1}}
RAW = [tuple(side.replace(" .", ".").replace(" ,", ",") for side in pair) for pair in PAIRS]


def write_table(path, pairs):
    rows = [{"id": k, "en": source, "fr": target} for k, (source, target) in enumerate(pairs)]
    pq.write_table(pa.Table.from_pylist(rows), path, row_group_size=30)
    return str(path)


@pytest.mark.parametrize("pairs", [PAIRS, RAW], ids=["tokenised", "raw"])
def test_a_source_gives_the_model_of_a_file(tmp_path, pairs):
    wordweave.train(*write_pairs(tmp_path, pairs), tmp_path / "file", **QUICK)
    source = beam.io.ReadFromParquet(write_table(tmp_path / "pairs.parquet", pairs[::-1]))
    wordweave.train(source, model=tmp_path / "source", shard_size=25, **QUICK)
    assert tables(tmp_path / "source") == tables(tmp_path / "file")


class Named(NamedTuple):
    id: int
    en: str
    fr: str


class Unclear(NamedTuple):
    first: str
    second: str
    third: str


@pytest.mark.parametrize(
    ("element", "columns", "key"),
    [
        (("a", "b", 7), None, None),
        ((7, "b", "a"), [3, 2, 1], 7),
        ({"target": "b", "source": "a", "id": 7}, None, 7),
        ({"translation": {"en": "a", "fr": "b"}}, None, None),
        ({"note": "", "mt": "b", "text": "a"}, ["text", "mt"], None),
        (beam.Row(n=7, pair=beam.Row(fr="b", en="a")), ["en", "fr", "n"], 7),
        (Named(7, "a", "b"), None, 7),
        (Unclear("a", "b", "c"), None, None),
    ],
)
def test_an_elements_pair_is_found(element, columns, key):
    assert ElementReader(columns).pair_and_id(element) == (("a", "b"), key)


@pytest.mark.parametrize(
    ("source", "options", "error", "message"),
    [
        (beam.Create([]), {}, InputError, "there are none"),
        (beam.Create([{"a": "x", "b": "y", "c": "z"}]), {}, InputError, r"columns=\[SRC, TGT\]"),
        (beam.Create([{"a": "x"}]), {"columns": ["a", "fr"]}, InputError, "no field 'fr'"),
        (beam.Create(["a ||| b"]), {}, TypeError, "a pair, a dict or a Row"),
        (beam.Create(PAIRS), {"validate": "gold"}, SettingError, "has no order"),
        (beam.Create(PAIRS), {"target": ["b"]}, SettingError, "has both sides"),
        (beam.Pipeline("FnApiRunner") | beam.Impulse(), {}, SettingError, "give the PTransform"),
    ],
)
def test_a_source_that_is_no_corpus_is_refused(source, options, error, message):
    with pytest.raises(error, match=message):
        wordweave.train(source, **options)


def test_updates_from_a_source_are_those_from_files(tmp_path):
    def windowed(pairs):
        rows = beam.Create([beam.Row(en=source, fr=target) for source, target in pairs])
        return rows | beam.WindowInto(window.FixedWindows(1))

    found = []
    for size in (70, 80, 80):
        paths = write_pairs(tmp_path, PAIRS[:size])
        wordweave.update(*paths, tmp_path / "file", **QUICK)
        source, model = windowed(PAIRS[:size]), tmp_path / "source"
        report = wordweave.update(
            source, model=model, output=tmp_path / "new.tsv", shard_size=25, **QUICK
        )
        found.append((report.status, report.new_pairs))
    assert found == [("trained", 70), ("updated", 10), ("unchanged", 0)]
    assert tables(tmp_path / "source") == tables(tmp_path / "file")
    assert len((tmp_path / "new.tsv").read_text().splitlines()) == 10


def test_a_refused_update_warns_and_a_wrong_one_raises(tmp_path):
    wordweave.update(PAIRS, model=tmp_path, **QUICK)
    with pytest.warns(UserWarning, match="version 2 was refused: the corpus shrank"):
        report = wordweave.update(PAIRS[:20], model=tmp_path)
    assert (report.status, report.current) == ("refused", 1)
    with pytest.raises(ModelError, match="cannot change"):
        wordweave.update(PAIRS, model=tmp_path, keep_case=True)
    with pytest.raises(SettingError, match="links need their words"):
        wordweave.update(beam.Create(PAIRS), model=tmp_path, output=tmp_path / "links")
    with pytest.raises(TypeError, match="treshold"):
        wordweave.update(PAIRS, model=tmp_path, treshold=0.5)


@pytest.mark.slow
def test_the_example_pipeline(tmp_path):
    pairs = write_table(tmp_path / "pairs.parquet", [*PAIRS, ("", "rien")])
    command = sys.executable, ROOT / "examples" / "pipeline.py", pairs, "model", "aligned"
    said = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True)
    assert said.stdout == "trained: version 1 has 80 pairs\n"
    rows = pq.read_table(next(tmp_path.glob("aligned*.parquet"))).to_pylist()
    assert sorted(int(row["id"]) for row in rows) == list(range(80))
    aligner = wordweave.Aligner.load(tmp_path / "model")
    for row in rows:
        links = [(link["source"], link["target"]) for link in row["links"]]
        assert links == aligner.align(*PAIRS[int(row["id"])]).links
