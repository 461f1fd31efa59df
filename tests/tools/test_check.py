"""`wordweave check`, and the support of words that it rests on."""

import json
import pickle
from dataclasses import asdict

import fastavro
import pyarrow.parquet as pq
import pytest
from lxml import html

from tests.corpora import PAIRS, made_up, write_lines, write_pairs
from wordweave import Aligner, SettingError

ROWS = [(source, target) for source, target, _ in made_up(700)]
LONG = [pair for pair in ROWS[600:] if len(pair[0].split()) == 9]
(SOURCE, WHOLE), EXTRA = LONG[0], [x for x in LONG[1][1].split() if x not in LONG[0][1]][:3]
FAULTY = [(SOURCE, " ".join(WHOLE.split()[:6])), (SOURCE, " ".join([WHOLE, *EXTRA]))]


@pytest.fixture(scope="module")
def model(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("check")
    cli("train", *write_pairs(folder, ROWS[:600]), "--tokenize", "--model", folder / "model")
    return folder / "model"


@pytest.fixture(scope="module")
def french(example):
    return Aligner.load(example.model, check_languages=False)


def records(text):
    return [json.loads(line) for line in text.splitlines()]


def po(path, *entries):
    return write_lines(path, ('msgid "{}"\nmsgstr "{}"\n'.format(*pair) for pair in entries))


def test_good_pairs_have_no_findings(cli, model, tmp_path):
    result = cli("check", *write_pairs(tmp_path, ROWS[600:]), "--model", model)
    assert result.out == "" and "0 of 100 pairs have findings" in result.err


def test_neighbouring_words_are_one_finding_in_every_interface(cli, model, tmp_path):
    corpus = write_pairs(tmp_path, [LONG[2], *FAULTY])
    lost, added = records(cli("check", *corpus, "--model", model, "--format=jsonl", status=4).out)
    assert (lost["kind"], lost["line"], lost["text"].split()) == ("omission", 2, SOURCE.split()[6:])
    assert (added["kind"], added["line"], added["text"].split()) == ("addition", 3, EXTRA)
    for record, pair in zip((lost, added), FAULTY, strict=True):
        assert record[record["side"]][record["start"] : record["end"]] == record["text"]
        (finding,) = Aligner.load(model).check(*pair)
        assert asdict(finding).items() <= record.items() and 0.5 < finding.probability <= 1


def test_a_reversed_model_calls_an_omission_an_addition(model):
    (forward,) = Aligner.load(model).check(*FAULTY[0])
    (backward,) = Aligner.load(model, reverse=True).check(*FAULTY[0][::-1])
    assert (backward.kind, backward.text) == ("addition", forward.text)


def test_without_a_model_it_trains_on_the_corpus(cli, tmp_path):
    corpus = write_pairs(tmp_path, ROWS[:600] + FAULTY)
    found = records(cli("check", *corpus, "--format=jsonl", status=4).out)
    assert [(x["line"], x["kind"]) for x in found] == [(601, "omission"), (602, "addition")]


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        ("I have 3 cats .", "J' ai 4 chats .", [("number", "4")]),
        ("I have 1,500 cats .", "J' ai 1 500 chats .", []),
        ("I have %d cats .", "J' ai des chats .", [("placeholder", "%d")]),
        ("The cat .", "Le {name} chat .", [("placeholder", "{name}")]),
        ("%1$s sees %2$d", "%2$d voit %1$s", []),
        ("The <b>cat</b> .", "Le <b>chat .", [("placeholder", "</b>")]),
        ("The cat .", "", [("untranslated", "The cat .")]),
        ("the cat drinks the milk", "the cat drinks the milk", [("untranslated", "the cat")]),
        ("Open &Office", "Open Of&fice", []),
    ],
)
def test_the_rules(french, source, target, expected):
    found = french.check(source, target, min_probability=0.999)
    assert [x.kind for x in found] == [kind for kind, _ in expected]
    assert all(x.text.startswith(text) for x, (_, text) in zip(found, expected, strict=True))


def test_several_files_and_a_baseline(cli, model, tmp_path):
    files = po(tmp_path / "a.po", LONG[2], FAULTY[0]), po(tmp_path / "b.po", FAULTY[1])
    baseline, command = tmp_path / "known.jsonl", ("check", *files, "--model", model)
    cli(*command, "-o", baseline, status=4)
    places = [(x["file"], x["line"]) for x in records(baseline.read_text("utf-8"))]
    assert places == [(str(files[0]), 4), (str(files[1]), 1)]

    po(files[0], FAULTY[0], LONG[2])  # a known finding may move
    assert "the baseline has 2 more" in cli(*command, "--baseline", baseline).err
    po(files[1], FAULTY[1], (f"{LONG[3][0]} %s", LONG[3][1]))
    assert cli(*command, "--baseline", baseline, status=4).out.splitlines() == [
        f'{files[1]}:4: placeholder: "%s": missing in the target',
        f"    {LONG[3][0]} [%s]",
        f"    {LONG[3][1]}",
    ]


def test_a_baseline_holds_in_either_unicode_form(cli, model, tmp_path):
    command, known = ("check", tmp_path / "a.po", "--model", model), tmp_path / "known.jsonl"
    po(command[1], (f"{SOURCE} %s", f"{WHOLE} \u00e9"))
    cli(*command, "-o", known, status=4)
    po(command[1], (f"{SOURCE} %s", f"{WHOLE} e\u0301"))
    cli(*command, "--baseline", known)


def test_xliff_gives_ids_and_inline_tags(cli, model, tmp_path):
    path = tmp_path / "a.xlf"
    path.write_text(
        f"""<xliff version="1.2" xmlns="urn:oasis:names:tc:xliff:document:1.2">
        <file original="a" datatype="html" source-language="en" target-language="fr"><body>
        <trans-unit id="greeting"><source>{SOURCE}<x id="1"/></source><target>{WHOLE}</target>
        </trans-unit></body></file></xliff>"""
    )
    (found,) = records(cli("check", path, "--model", model, "--format=jsonl", status=4).out)
    assert (found["kind"], found["id"], found["start"]) == ("placeholder", "greeting", len(SOURCE))


def test_a_page_marks_the_words_and_keeps_text_as_text(cli, model, tmp_path):
    corpus = write_pairs(tmp_path, [(f"{SOURCE} <script>", WHOLE), FAULTY[1]])
    cli("check", *corpus, "--model", model, "-o", tmp_path / "report.html", status=4)
    page = html.parse(tmp_path / "report.html")
    assert page.xpath("//article//mark/text()") == ["script", " ".join(EXTRA)]
    assert not page.xpath("//article//script")
    assert json.loads(page.xpath("//@data-pair")[1])["marked"] == [[], [9, 10, 11]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--checks=spelling"], "no check 'spelling'"),
        (["--checks=term"], "needs a --glossary"),
        (["--min-probability=1"], "between 0 and 1"),
        (["--baseline", "corpus.src"], "line 1: not a finding"),
        (["--baseline", "none.jsonl"], "no such file"),
        (["-o", "corpus.tgt"], "is also an input"),
    ],
)
def test_mistakes_are_named(cli, model, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    corpus = write_pairs(tmp_path, FAULTY)
    assert message in cli("check", *corpus, "--model", model, *options, status=2).err


def test_support_is_the_same_in_python_and_in_records(cli, model, tmp_path):
    pairs = [*FAULTY, ("", ""), LONG[2]]
    command = "align", *write_pairs(tmp_path, pairs), "--model", model
    found = records(cli(*command, "--support", "--format=jsonl").out)
    for record, alignment in zip(found, Aligner.load(model).align_batch(pairs), strict=True):
        for side in ("source", "target"):
            support = getattr(alignment, f"{side}_support")
            assert record[f"{side}_support"] == pytest.approx(support, abs=1e-4)
            assert len(support) == len(record[side])
        assert pickle.loads(pickle.dumps(alignment)).source_support == alignment.source_support
    assert [x > 0.5 for x in found[0]["source_support"]] == [True] * 6 + [False] * 3
    assert Aligner.load(model).align(SOURCE, "").source_support == [0] * 9

    for name in ("a.parquet", "a.avro"):
        cli(*command, "--support", "-o", tmp_path / name)
    with open(tmp_path / "a.avro", "rb") as file:
        for rows in (fastavro.reader(file), pq.read_table(tmp_path / "a.parquet").to_pylist()):
            assert [x["target_support"] for x in rows] == [x["target_support"] for x in found]
    assert "support" not in cli(*command, "--format=jsonl").out
    assert "--support" in cli(*command, "--support", status=2).err


def test_another_method_has_only_the_rules(cli, tmp_path):
    corpus, model = write_pairs(tmp_path, PAIRS), tmp_path / "model"
    cli("train", *corpus, "--method=hmm", "--model", model)
    assert "need the method joint" in cli("check", *corpus, "--model", model, status=2).err
    cli("check", *corpus, "--model", model, "--checks=number,placeholder")
    with pytest.raises(SettingError, match="joint"):
        Aligner.load(model).check(*PAIRS[0])
