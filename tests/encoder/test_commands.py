"""--encoder on every command and in Python, with a model that does not know the words."""

import json
import pickle
import re
import shutil
import socket
import subprocess
import sys
from collections import Counter

import apache_beam as beam
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to

import wordweave
from tests.conftest import ROOT
from tests.corpora import SOURCE, TARGET, made_up, parse_links, write_lines, write_pairs
from tests.encoder.conftest import TRANSLATIONS, build
from tests.pipeline.helpers import QUICK, aer, manifest, process
from wordweave import Aligner, ModelError, SettingError
from wordweave.encoder import checkpoint
from wordweave.transforms import AlignPairs

# The target runs backwards, which only the encoder can know.
PAIRS = [
    (source, " ".join(TRANSLATIONS[word] for word in source.split()[::-1]))
    for source, _, _ in made_up(120, seed=1)
]
GOLD = [
    " ".join(f"{i}-{size - 1 - i}" for i in range(size))
    for size in (len(source.split()) for source, _ in PAIRS)
]
TOKENS = [(source.split(), target.split()) for source, target in PAIRS]
HINT = "--encoder labse"


@pytest.fixture(scope="module", autouse=True)
def any_language():
    """The text is in made-up languages, so that only the encoder can know its words."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("wordweave.decoding.language_check.wrong_languages", lambda *sides: [])
        yield


@pytest.fixture
def corpus(tmp_path):
    return write_pairs(tmp_path, PAIRS)


@pytest.fixture
def error_rate(cli, tmp_path):
    gold = write_lines(tmp_path / "gold", GOLD)
    return lambda links: aer(cli, tmp_path, links, gold)


@pytest.fixture(scope="module")
def remembering(cli, tiny, tmp_path_factory):
    """A model of the example corpus that was trained with --encoder."""
    folder = tmp_path_factory.mktemp("remembering") / "model"
    assert HINT not in cli("train", SOURCE, TARGET, "--model", folder, "--encoder", tiny).err
    return folder


@pytest.fixture(scope="module")
def expected(remembering):
    return [each.links for each in Aligner.load(remembering).align_batch(TOKENS)]


def test_a_small_corpus_gets_the_suggestion(cli, example, tmp_path, monkeypatch):
    align = "align", SOURCE, TARGET, "--model", example.model
    assert HINT in cli(*align).err.splitlines()[-1]
    assert HINT not in cli(*align, "--encoder", "none").err
    assert HINT in cli("train", SOURCE, TARGET, "--model", tmp_path / "model", *QUICK).err
    monkeypatch.setattr("wordweave.cli.arguments._FEW_PAIRS", 80)
    assert HINT not in cli(*align).err


def test_a_missing_extra_gives_one_line(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    [line] = cli("align", SOURCE, TARGET, "--encoder", "labse", status=2).err.splitlines()
    assert 'pip install ".[neural]"' in line


def test_a_device_needs_an_encoder(cli):
    assert "--encoder" in cli("align", SOURCE, TARGET, "--device", "cuda", status=2).err


def test_nothing_imports_torch_unless_it_aligns_with_an_encoder(remembering, tmp_path):
    model = shutil.copytree(remembering, tmp_path / "model")
    corpus, more = [str(SOURCE), str(TARGET)], write_pairs(tmp_path, [("A cat", "Un chat")], "more")
    for path, old in zip(more, (SOURCE, TARGET), strict=True):
        path.write_bytes(old.read_bytes() + path.read_bytes())
    commands = [
        ["align", *corpus, *QUICK],
        ["align", *corpus, "--model", str(model), "--encoder", "none"],
        ["lexicon", "--model", str(model)],
        ["update", *map(str, more), "--model", str(model)],
    ]
    code = (
        "import sys; from wordweave.cli.main import main\n"
        f"assert not any(map(main, {commands}))\n"
        "assert not {'torch', 'transformers', 'huggingface_hub'} & sys.modules.keys()"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_it_helps_a_model_that_was_trained_without_it(cli, example, tiny, corpus, error_rate):
    for model in (example.model, ROOT / "tests/store/format-1/model"):
        plain, fused = (
            error_rate(cli("align", *corpus, "--model", model, *options).out)
            for options in ([], ["--encoder", tiny])
        )
        assert fused < 0.1 < 0.5 < plain


def test_a_model_remembers_its_encoder(cli, example, tiny, remembering, corpus, expected):
    saved = manifest(remembering)
    assert (saved["wordweave_format"], saved["decoding"]["encoder"]["name"]) == (3, str(tiny))
    assert f"{tiny}, revision " in cli("info", remembering).out
    align = "align", *corpus, "--model"
    assert parse_links(cli(*align, remembering).out) == expected
    assert cli(*align, remembering, "--encoder", "none").out == cli(*align, example.model).out
    assert str(tiny) in cli("train", SOURCE, TARGET, "--model", remembering, status=2).err


def test_every_way_to_align_agrees(cli, remembering, corpus, expected):
    checkpoint._load.cache_clear()
    sharded = cli("align", *corpus, "--model", remembering, "--shard-size", 7, "--threads", 3)
    assert parse_links(sharded.out) == expected
    text = "".join(f"{source} ||| {target}\n" for source, target in PAIRS)
    stream = "align", "-", "--model", remembering, "--no-language-check"
    piped = process(*stream, input=text, encoding="utf-8")
    assert parse_links(piped.stdout) == expected
    with beam.Pipeline("FnApiRunner", PipelineOptions([])) as pipeline:
        found = pipeline | beam.Create(PAIRS) | AlignPairs(remembering)
        assert_that(found | beam.Map(lambda x: x[1].links), equal_to(expected))
    assert checkpoint._load.cache_info().misses == 1


def test_one_pair_needs_no_corpus(cli, tiny, tmp_path):
    # In lower case, the first word would be the translation of the last.
    source, target = ["Bbb", "bbb", "bbd", "bbf"], ["ααδ", "ααγ", "ααα", "ααβ"]
    links = [(0, 3), (1, 2), (2, 1), (3, 0)]
    pair = write_pairs(tmp_path, [(" ".join(source), " ".join(target)), ("skipped", "")])
    assert parse_links(cli("align", *pair, "--encoder", tiny).out) == [links, []]
    alone = Aligner.from_encoder(tiny)
    raw = pickle.loads(pickle.dumps(alone)).align("bbb, ccc.", "ααα")
    assert raw == Aligner.load(encoder=tiny).align(["bbb", ",", "ccc", "."], ["ααα"])
    with pytest.raises(SettingError, match="only an encoder"):
        alone.lexicon()
    assert [each.links for each in alone.align_batch([(source, target), (source, [])])] == [
        links,
        [],
    ]
    assert wordweave.train(*pair, encoder=tiny, device="cpu").align(source, target).links == links
    with pytest.raises(SettingError, match="trained model"):
        alone.find(source, target, 0, 1)
    with pytest.raises(SettingError, match="--model, an --encoder"):
        Aligner.load()


def test_words_that_it_does_not_know_keep_the_models_links(cli, tiny, tmp_path):
    runes = str.maketrans("bcdfghjklm", "ᚠᚢᚦᚨᚱᚲᚷᚹᚺᚾ")
    rows = [(source.translate(runes), *rest) for source, *rest in made_up(200)]
    corpus, gold = write_pairs(tmp_path, rows), write_lines(tmp_path / "gold", [x[2] for x in rows])
    plain = cli("align", *corpus, "--save", tmp_path / "model").out
    fused = cli("align", *corpus, "--model", tmp_path / "model", "--encoder", tiny).out
    assert aer(cli, tmp_path, fused, gold) <= aer(cli, tmp_path, plain, gold) < 0.05


def test_an_update_keeps_the_encoder_or_drops_it(cli, tiny, tmp_path):
    model, new = tmp_path / "model", tmp_path / "new.txt"

    def update(pairs, *options):
        cli("update", *write_pairs(tmp_path, pairs), "--model", model, "--no-gate", *options)
        return manifest(model)["decoding"].get("encoder")

    first = update(PAIRS[:20], "--encoder", tiny)
    assert first["name"] == str(tiny)
    assert update(PAIRS[:25], "-o", new) == first
    found = Aligner.load(model).align_batch(TOKENS[20:25])
    assert parse_links(new.read_text()) == [each.links for each in found]
    assert update(PAIRS[:50]) == first  # retrained in full
    assert update(PAIRS[:55], "--encoder", "none") is None


def test_filter_tells_pairs_apart_by_it(cli, example, tiny, tmp_path):
    wrong = [(PAIRS[k][0], PAIRS[k + 50][1]) for k in range(20)]
    command = "filter", *write_pairs(tmp_path, PAIRS + wrong), "--model", example.model
    plain, kept = (
        {tuple(line.split(" ||| ")) for line in cli(*command, "--encoder", name).out.splitlines()}
        for name in ("none", tiny)
    )
    assert len(plain & set(PAIRS)) < 0.2 * len(PAIRS) < 0.8 * len(PAIRS) < len(kept & set(PAIRS))
    assert len(kept & set(wrong)) < 3


def test_project_view_and_show_use_it(cli, example, tiny, remembering, tmp_path):
    corpus = write_pairs(tmp_path, [("<b>bbb</b> bbc bbd bbf", "ααδ ααγ ααβ ααα")])
    for options in (["--model", remembering], ["--encoder", tiny]):
        done = cli("project", *corpus, *options)
        assert done.out == "ααδ ααγ ααβ <b>ααα</b>\n"
        assert "aligning" in done.err
    corpus = write_pairs(tmp_path, PAIRS)
    options = "--model", example.model, "--encoder", tiny
    cli("align", *corpus, *options, "-o", tmp_path / "links.jsonl")
    given = "--links", tmp_path / "links.jsonl"
    assert cli("show", *corpus, *options).out == cli("show", *corpus, *given).out
    drawn = []
    for source in (options, given):
        cli("view", *corpus, *source, "--order", "corpus", "-o", tmp_path / "page.html")
        drawn.append(re.findall(r'\[\d+,\d+,"found"', (tmp_path / "page.html").read_text("utf-8")))
    assert drawn[0] == drawn[1] != []


def test_tune_measures_and_saves_with_it(cli, example, tiny, corpus, tmp_path):
    model = shutil.copytree(example.model, tmp_path / "model")
    [(unlinked, _)] = Counter(word for source, _ in TOKENS for word in source).most_common(1)
    lines = [
        " ".join(link for word, link in zip(source, line.split(), strict=True) if word != unlinked)
        for (source, _), line in zip(TOKENS, GOLD, strict=True)
    ]
    gold = write_lines(tmp_path / "gold", lines)
    tune = "tune", *corpus, "--model", model, "--gold", gold, "--json"
    found = json.loads(cli(*tune, "--encoder", tiny).out)
    assert found["aer_held_out"] < found["aer_before"] < 0.2
    assert manifest(model)["decoding"]["encoder"]["name"] == str(tiny)


def test_a_changed_or_missing_folder_is_noticed(cli, tmp_path):
    folder, model = build(tmp_path / "encoder"), tmp_path / "model"
    cli("train", SOURCE, TARGET, "--model", model, "--encoder", folder, *QUICK)
    checkpoint._load.cache_clear()
    build(folder, seed=1)
    with pytest.raises(ModelError, match="has changed since the model was saved"):
        Aligner.load(model)
    assert Aligner.load(model, encoder=folder).align(["bbb"], ["ααα"]).links == [(0, 0)]
    shutil.rmtree(folder)
    assert "folder is missing" in cli("align", SOURCE, TARGET, "--model", model, status=2).err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--encoder", "./nowhere"], "no such folder"),
        (["--encoder", SOURCE], "no such folder"),
        (["--encoder", SOURCE.parent], "not an encoder"),
        (["--method", "ibm1"], "--encoder needs the method joint"),
        (["--device", "cuda:99"], "no such device"),
    ],
)
def test_wrong_options_fail_before_training(cli, tiny, options, message):
    [line] = cli("align", SOURCE, TARGET, "--encoder", tiny, *options, status=2).err.splitlines()
    assert message in line


def test_without_the_hub_only_what_is_downloaded_loads(tiny, tmp_path, monkeypatch):
    home, commit = tmp_path / "models--someone--tiny", "1" * 40
    shutil.copytree(tiny, home / "snapshots" / commit)
    (home / "refs").mkdir()
    (home / "refs" / "main").write_text(commit)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    assert checkpoint.find_checkpoint("someone/tiny") == checkpoint.Checkpoint(
        "someone/tiny", commit
    )

    with socket.socket() as closed:  # bound, but not listening
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("HF_ENDPOINT", f"http://127.0.0.1:{closed.getsockname()[1]}")
        monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        done = process("align", SOURCE, TARGET, "--encoder", "minilm", text=True)
    [line] = done.stderr.splitlines()
    assert done.returncode == 2
    assert "is not downloaded" in line and "network" in line
