import gzip
import json
import os
import subprocess
import sys
from threading import Timer

import pytest

from tests.compat.helpers import piped
from tests.corpora import PAIRS
from wordweave.core.options import ReadOptions
from wordweave.corpus.stdin import arriving_batches, is_line_by_line
from wordweave.files.streams import input_file, open_pipe

LINES = [f"{source} ||| {target}\n" for source, target in PAIRS]
TEXT = "".join(LINES)
DIRTY = "\ufeff\n" + TEXT + "a |||\r\nno bars\na ||| b ||| c\n" + "é" * 700_000 + "\nlast ||| fin"
CSV = "Title\n\nsource,target\n" + "".join(f'"{s}","{t}"\n' for s, t in PAIRS)
INPUTS = {
    "dirty": DIRTY.encode(),
    "dirty after a pair": (LINES[0] + DIRTY).encode(),
    "tabs": TEXT.replace(" ||| ", "\t").encode(),
    "untokenised": TEXT.replace(" .", ".").encode(),
    "gzip": gzip.compress(TEXT.encode()),
    "utf-16": TEXT.encode("utf-16"),
    "csv": CSV.encode(),
    "jsonl": "".join(json.dumps({"en": s, "fr": t}) + "\n" for s, t in PAIRS).encode(),
    "cr": TEXT.replace("\n", "\r").encode(),
}


@pytest.fixture
def both(cli, example, tmp_path, monkeypatch):
    """The results for some data as a file that is named stdin, and as stdin."""
    monkeypatch.chdir(tmp_path)

    def run(data, *options, status=0):
        (tmp_path / "stdin").write_bytes(data)
        options = "--model", example.model, "-q", *options
        from_file = cli("align", "stdin", *options, status=status)
        with open("stdin", "rb") as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            return from_file, cli("align", "-", *options, status=status)

    return run


@pytest.mark.parametrize("name", INPUTS)
def test_a_pipe_gives_what_the_file_gives(both, name):
    from_file, from_pipe = both(INPUTS[name])
    assert from_pipe == from_file
    assert len(from_pipe.out.splitlines()) >= len(PAIRS)
    assert ("warning" in from_pipe.err) == name.startswith("dirty")


@pytest.mark.parametrize("name", ["jsonl", "a3", "naacl"])
def test_other_text_formats(both, name, monkeypatch):
    monkeypatch.setattr("wordweave.pipeline.stream.BATCH_PAIRS", 30)
    from_file, from_pipe = both(TEXT.encode(), "--format", name)
    assert from_pipe == from_file


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (b"", []),
        (b"a |||\n", []),
        (b"a b\n", []),
        (b"a\tb\tc\n", []),
        (b"a ||| b\n\n", ["--strict"]),
    ],
)
def test_errors_are_those_of_the_file(both, data, options):
    from_file, from_pipe = both(data, *options, status=2)
    assert from_pipe.err == from_file.err


@pytest.mark.parametrize("size", [1, 50, 400_001])
def test_reads_may_end_anywhere(size):
    data = (DIRTY if size > 50 else "\n" + "".join(LINES[:3]) + "x\né ||| y").encode()

    def read(*chunks):
        found = arriving_batches(chunks, ReadOptions(), 1000)
        return [row for blocks in found for raw in blocks for row in raw.table().to_pylist()]

    assert read(*(data[at : at + size] for at in range(0, len(data), size))) == read(data)


@pytest.mark.parametrize(
    ("line", "format", "streams"),
    [
        (b"a ||| b\n", None, True),
        (b"a\tb\n", None, True),
        (b"Title\n", None, False),
        (b"oops\n", "joint", True),
        (b"a\tb\n", "tsv", False),
        (b'{"source": "a ||| b"}\n', None, True),
        (b"{oops\n", None, True),
        (b"oops\n", "jsonl", True),
    ],
)
def test_the_first_line_or_the_flag_decides(line, format, streams):
    assert is_line_by_line(line, ReadOptions(format)) == streams


def test_a_bad_record_costs_only_its_own_answer(cli, example, tmp_path, monkeypatch):
    good = json.dumps({"id": 7, "source": PAIRS[0][0], "target": PAIRS[0][1]}).encode()
    bad = [b"{oops", b'{"a": 1}', b'{"source": "\xff", "target": "b"}', b"", b"x" * 2_000_000]
    (tmp_path / "in").write_bytes(b"\n".join(x for line in bad for x in (line, good)))
    with open(tmp_path / "in", "rb") as stdin:
        monkeypatch.setattr(sys, "stdin", stdin)
        out = cli("align", "-", "--model", example.model, "--format", "jsonl").out
    answers = list(map(json.loads, out.splitlines()))
    assert [bool(x.get("skipped")) for x in answers] == [True, False] * len(bad)
    assert all(x["id"] == "7" and x["links"] for x in answers[1::2])


def test_a_peeked_line_is_left_for_the_next_reader(monkeypatch):
    monkeypatch.setattr("wordweave.files.streams._STEP_BYTES", 3)  # it arrives in several reads
    with piped("a ||| b\nc ||| d\n"):
        with open_pipe("-") as pipe:
            assert pipe.peek_line() == b"a ||| b\n"
        assert input_file("-").head == b"a ||| b\nc ||| d\n"


@pytest.mark.parametrize(
    ("lines", "problem"),
    [(LINES, "between the sides"), (INPUTS["jsonl"].decode().splitlines(True), "extra fields)")],
    ids=["joint", "jsonl"],
)
def test_each_line_is_answered_at_once_without_beam(example, lines, problem):
    code = (
        "import sys; from wordweave.cli.main import main; "
        "sys.exit(main(sys.argv[1:]) or 'apache_beam' in sys.modules)"
    )
    command = [sys.executable, "-c", code, "align", "-", "--model", example.model, "-q"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    with subprocess.Popen(command, encoding="utf-8", env=env, **pipes) as process:
        watchdog = Timer(300, process.kill)
        watchdog.start()
        try:
            answers = example.links.splitlines(keepends=True)
            for line, answer in [*zip(lines[:5], answers[:5], strict=True), ("oops\n", "\n")]:
                print(line, end="", file=process.stdin, flush=True)
                assert process.stdout.readline() == answer
            assert f"{problem} (stdin, line 6)" in process.communicate()[1]
        finally:
            watchdog.cancel()
    assert process.returncode == 0
