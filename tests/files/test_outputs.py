"""An output replaces nothing that is needed, is whole, and is what its name says."""

import errno
import os
import resource
import shutil
import subprocess

import pytest

from tests.corpora import PAIRS, SOURCE, TARGET, write_lines
from tests.pipeline.helpers import command, snapshot
from wordweave import files
from wordweave.core.errors import SettingError
from wordweave.files.streams import check_outputs
from wordweave.pipeline import outputs
from wordweave.transforms import align

CORPUS = SOURCE, TARGET


@pytest.fixture
def model(example, tmp_path):
    return shutil.copytree(example.model, tmp_path / "model")


@pytest.mark.parametrize("name", ["align", "view", "project", "terms", "filter", "lexicon"])
def test_no_command_writes_into_a_model(cli, example, model, tmp_path, name):
    (tmp_path / "out").symlink_to(model / "manifest.json")
    before = snapshot(model)
    for used in (model, example.model):
        error = cli(name, *CORPUS, "--model", used, "-o", tmp_path / "out", status=2).err
        assert "is part of the model" in error
    assert snapshot(model) == before


def test_a_models_files_are_known_without_naming_it(model, tmp_path):
    (tmp_path / "alias").symlink_to(model)
    (model / "version-0001/.wordweave").unlink()  # as earlier releases left it
    for path in ("manifest.json", "held.parquet", "version-0001/words/source.parquet"):
        with pytest.raises(SettingError, match="is part of the model"):
            check_outputs([f"{tmp_path}/alias/{path}"], [])
    (model / "version-2025").mkdir()
    mine = model / "links", model / "version-2025/links", tmp_path / "manifest.json"
    check_outputs(map(str, mine), [])


def test_an_output_cannot_be_part_of_a_model_that_is_yet_to_be_saved(cli, tmp_path):
    (tmp_path / "alias").symlink_to(tmp_path)
    options = "--save", tmp_path / "alias", "-o", tmp_path / "held.parquet"
    assert "is part of the model" in cli("align", *CORPUS, *options, status=2).err


def run(*arguments, **options):
    return subprocess.run(command(*arguments), stderr=subprocess.PIPE, text=True, **options)


@pytest.mark.parametrize(("first", "output"), [("-", "a"), ("-", "-"), ("a", "/dev/stdout")])
def test_redirected_input_is_not_overwritten(tmp_path, first, output):
    path = write_lines(tmp_path / "a", ["0-0"])
    write_lines(tmp_path / "b", ["0-1"])
    with path.open() as stdin, path.open("a") as stdout:
        streams = {"stdin": stdin, "stdout": subprocess.DEVNULL if output == "a" else stdout}
        result = run("symmetrize", first, "b", "-o", output, cwd=tmp_path, **streams)
    assert result.returncode == 2 and "is also an input" in result.stderr
    assert path.read_text() == "0-0\n"


def test_an_open_descriptor_is_appended_to(tmp_path):
    log = write_lines(tmp_path / "log", ["old"])
    with log.open("a") as stream:
        (tmp_path / "stdout").symlink_to(f"/dev/fd/{stream.fileno()}")
        with files.create(str(tmp_path / "stdout")) as output:
            output.write(b"new\n")
    assert log.read_text() == "old\nnew\n"


def test_a_short_write_to_unbuffered_stdout_is_an_error(cli, tmp_path):
    links = write_lines(tmp_path / "links", ["0-0 1-1"] * 5000)
    cli("symmetrize", links, links)  # caches the kernels, which the limit would cut off too
    with (tmp_path / "out").open("w") as stdout:
        result = run(
            *("symmetrize", links, links),
            stdout=stdout,
            env=os.environ | {"PYTHONUNBUFFERED": "1", "PYTHONDONTWRITEBYTECODE": "1"},
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
        )
    assert (result.returncode, result.stderr) == (1, "wordweave: error: stdout: File too large\n")


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (["filter", "-o", "a", "b"], ["a", "b"]),
        (["filter", "-o", "a", "--rejected", "b.gz"], ["a", "b.gz"]),
        (["sentences", "-o", "a", "b"], ["a", "b"]),
        (["align", "-o", "a", "--output-shards", 2], ["a-00000-of-00002", "a-00001-of-00002"]),
    ],
)
def test_outputs_are_replaced_together(cli, example, tmp_path, monkeypatch, arguments, names):
    def disk_fills(file, join_parts=align.join_parts):
        if not room:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), file.path)
        room.pop()
        return join_parts(file)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(outputs, "join_parts", disk_fills)
    monkeypatch.setattr(align, "join_parts", disk_fills)
    for name in names:
        (tmp_path / name).write_bytes(b"old")
        (tmp_path / name).chmod(0o640)
    arguments = arguments[0], *CORPUS, "--model", example.model, "--threads", 1, *arguments[1:]
    room, before = [1], snapshot(tmp_path)
    error = cli(*arguments, status=1).err.splitlines()[-1]
    assert error in [f"wordweave: error: {name}: No space left on device" for name in names]
    assert snapshot(tmp_path) == before

    room = [1, 2]
    cli(*arguments)
    assert sorted(os.listdir()) == names
    for path in tmp_path.iterdir():
        assert path.read_bytes() != b"old" and path.stat().st_mode & 0o777 == 0o640


def test_a_private_file_stays_private_and_its_owners(tmp_path):
    def permissions(path):
        return path.stat().st_mode, path.stat().st_uid, path.stat().st_gid

    (path := tmp_path / "links").touch(0o600)
    if os.getuid() == 0:
        os.chown(path, 1234, 5678)
    before = permissions(path)
    with files.create(str(path)):
        assert list(map(permissions, tmp_path.iterdir())) == [before, before]
    assert permissions(path) == before


@pytest.mark.parametrize(
    "name",
    ["align", "check", "filter", "sentences", "symmetrize", "view", "project", "terms", "lexicon"],
)
@pytest.mark.parametrize("suffix", ["epub", "DOCX", "pptx", "srt.gz", "json"])
def test_another_formats_suffix_is_refused(cli, example, tmp_path, name, suffix):
    model = () if name == "symmetrize" else ("--model", example.model)
    error = cli(name, *CORPUS, *model, "-o", tmp_path / f"out.{suffix}", status=2).err
    assert f"not as .{suffix.lower().removesuffix('.gz')}" in error and not os.listdir(tmp_path)


def test_other_commands_refuse_it_too(cli, tmp_path):
    for arguments in (
        ("phrases", *CORPUS, "--links", SOURCE),
        ("parse", SOURCE, "--spacy", "none"),
        ("update", *CORPUS, "--model", tmp_path / "model"),
    ):
        assert "not as .html" in cli(*arguments, "-o", tmp_path / "a.html", status=2).err
    assert not os.listdir(tmp_path)


def test_a_given_format_or_a_language_code_is_not_refused(cli, example, tmp_path):
    options = "--model", example.model, "-o"
    cli("align", *CORPUS, "--format", "links", *options, tmp_path / "links.csv")
    assert (tmp_path / "links.csv").read_text() == example.links
    cli("filter", *CORPUS, "--min-score", 0, *options, tmp_path / "a.ts", tmp_path / "a.po")
    assert (tmp_path / "a.po").read_text() == TARGET.read_text()


def test_filtered_text_with_bars_can_be_aligned(cli, example, tmp_path):
    corpus = write_lines(tmp_path / "a", ["a ||| book"]), write_lines(tmp_path / "b", ["un |||||"])
    cli("filter", *corpus, "--model", example.model, "--min-score", 0, "-o", tmp_path / "kept")
    assert (tmp_path / "kept").read_text() == "a | | | book ||| un | | | | |\n"
    assert cli("align", tmp_path / "kept", "--model", example.model).out.strip()


def test_filter_keeps_the_numbers_of_lines(cli, example, tmp_path):
    pairs = list(enumerate([*PAIRS[:5], ("", "")], 11))
    sides = [[f"{n}\t{pair[k]}" for n, pair in pairs] for k in (0, 1)]
    joint = [f"{n}\t{source} ||| {target}" for n, (source, target) in pairs]
    for texts in (sides, [joint]):
        corpus = [write_lines(tmp_path / f"in{k}", lines) for k, lines in enumerate(texts)]
        kept, rejected = ([tmp_path / f"{x}{k}" for k in range(len(texts))] for x in "kr")
        options = "--model", example.model, "--min-score", 0, "--rejected", *rejected
        cli("filter", *corpus, *options, "-o", *kept)
        for original, good, bad in zip(corpus, kept, rejected, strict=True):
            assert good.read_text() + bad.read_text() == original.read_text()
