import json

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.corpora import PAIRS, write_lines
from tests.formats import helpers
from tests.formats.helpers import CLEAN, SOURCE, file, findings, pairs, rows, text
from wordweave import InputError
from wordweave.core.options import ReadOptions
from wordweave.corpus.read import read_batches, sliceable
from wordweave.files.streams import input_file

TARGET = "GEN 1:2\tdeux\nGEN 1:1\tun\n"
JOINED = [("GEN 1:1", "one, two", "un"), ("GEN 1:2", "three", "deux")]


@pytest.fixture
def join(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(source, target=TARGET, name="a", key="1", columns=None):
        for path, content in ((name, source), ("b", target)):
            if content is not None:
                (tmp_path / path).write_bytes(content.encode())
        options = ReadOptions(key=key, columns=columns)
        blocks = list(read_batches([input_file(name), input_file("b")], options, 1))
        rows = [(x.raw["id"][0], *(side[0] for side in x.texts()[:2])) for x in blocks]
        return [tuple(cell.as_py() for cell in row) for row in rows], blocks[0].notes

    return run


@pytest.mark.parametrize(
    ("name", "source"),
    [
        ("a", "GEN 1:1\tone, two\n\n GEN  1:2 \tthree\n"),
        ("a.txt", "\ufeffGEN 1:1 one, two\r\nGEN 1:2 three\r\n"),
        ("a.csv", 'ref,text\nGEN 1:1,"one, two"\nGEN 1:2,three\n'),
        ("a.csv", "GEN 1:1;one, two\nGEN 1:2;three\n"),
        ("a", '{"id": "GEN 1:1", "en": "one, two"}\n{"en": ["three"], "id": "GEN 1:2"}\n'),
        ("a.json", '{\n "GEN 1:1": "one, two",\n "GEN 1:2": "three"\n}\n'),
    ],
)
def test_each_kind_of_file(join, name, source):
    assert join(source, name=name) == (JOINED, ())


def test_named_fields_and_numbers_as_keys(join):
    pq.write_table(pa.table({"note": ["x", "y"], "body": ["a", "b"], "n": [1, 2]}), "a.parquet")
    files = None, "text\tn\nB\t2\nA\t1\n", "a.parquet"
    assert join(*files, "n", ("body", "text")) == ([("1", "a", "A"), ("2", "b", "B")], ())
    with pytest.raises(InputError, match="cannot tell which field holds the text"):
        join(*files, "n")
    with pytest.raises(InputError, match="no field 'id' for --key"):
        join(*files, "id")


def test_what_is_left_out_is_reported(join):
    source = "GEN 1:1\tone, two\nGEN 1:3\tfour\nGEN 1:1\tagain\nno key\nGEN 1:2\tthree\n"
    rows, notes = join(source, TARGET + "GEN 1:4\tcinq\n")
    assert rows == JOINED
    assert notes == (
        "a: 1 row without a key and a text (line 4); left out",
        "a: 1 repeated key ('GEN 1:1' on line 3); only the first row is used",
        "a: 1 key that b lacks ('GEN 1:3' on line 2); left out",
        "b: 1 key that a lacks ('GEN 1:4' on line 3); left out",
    )


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("Gen.1.1\tone\n", "no key is in both files"),
        ("one two\n", "has no keys"),
        ("", "has no keys"),
    ],
)
def test_files_that_cannot_be_joined(join, source, message):
    with pytest.raises(InputError, match=message):
        join(source)


def keyed(folder, sources, targets):
    return [
        write_lines(folder / str(side), (f"k{k}\t{PAIRS[k][side]}" for k in keys))
        for side, keys in enumerate((sources, targets))
    ]


def test_commands(cli, example, tmp_path):
    files, model = keyed(tmp_path, range(5), [5, 4, 2, 1, 0]), ["--model", example.model]
    done = cli("align", "--key", *files, *model, "--format", "jsonl", "--shard-size", 2)
    records = [json.loads(line) for line in done.out.splitlines()]
    assert [(x["id"], " ".join(x["target"])) for x in records] == [
        (f"k{k}", PAIRS[k][1]) for k in (0, 1, 2, 4)
    ]
    assert done.err.count("1 key that") == 2
    for command in (["view", *files, "-o", tmp_path / "page"], ["lookup", "book", *files]):
        assert "'k3' on line 4" in cli(*command, "--key", *model, "--strict", status=2).err
    assert "a source and a target" in cli("align", files[0], "--key", *model, status=2).err


def test_an_update_learns_a_key_whose_other_side_came_later(cli, tmp_path):
    options = "--key", "--model", tmp_path / "model", "--method", "ibm1", "--json", "--no-gate"
    cli("update", *keyed(tmp_path, range(20), range(1, 20)), *options)
    report = json.loads(
        cli("update", *keyed(tmp_path, range(20), [*range(1, 20), 0]), *options).out
    )
    assert report["pairs"] == 20


def numbered(lines, first=0, form="{}\t{}"):
    return file(text(form.format(n, line) for n, line in enumerate(lines, first)))


@pytest.mark.parametrize("form", ["{}\t{}", "{:6}\t{}"])
def test_the_numbers_that_open_lines_are_ids(form):
    source, target = (numbered(side, form=form) for side in (SOURCE, helpers.TARGET))
    joint = numbered(helpers.joined(" ||| ").splitlines(), form=form)
    for inputs in ([source, target], [file(text(SOURCE)), target], [joint]):
        assert pairs(*inputs) == CLEAN
        assert [row["id"] for row in rows(*inputs)] == ["0", "1", "2"]
        assert findings(*inputs).warnings(strict=True) == []
        assert sliceable(inputs, ReadOptions()) is None


def test_lines_that_want_a_key_say_so():
    (warning,) = findings(numbered(SOURCE), numbered(helpers.TARGET, first=1)).notes
    assert "line 1 has the number 0 in corpus.txt but 1 in" in warning
    (warning,) = findings(numbered(SOURCE, form="m{}\t{}"), file(text(helpers.TARGET))).notes
    assert "give --key" in warning
    (warning,) = findings(numbered(SOURCE)).notes
    assert "column 1 looks like ids" in warning


def test_a_line_without_its_number_is_reported():
    source = file("id\ttext\n1\ta\n2\n3\tb\n4\t\n")
    assert [row["source"] for row in rows(source, source)] == [["id", "text"], ["a"], [], ["b"], []]
    (warning,) = findings(source, source).notes
    assert "line 1: lacks the number" in warning


def test_a_first_message_is_no_header():
    source, target = file("language\tEnglish\nok\ta\n"), file("ok\tb\nlanguage\tFrançais\n")
    assert pairs(source, target, key="1") == [(["English"], ["Français"]), (["a"], ["b"])]
