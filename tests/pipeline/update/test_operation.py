"""What an operator needs: files that are bad or late, rollbacks, damage, and a report."""

import gzip
import json

import pytest

from tests.corpora import write_lines, write_pairs
from tests.pipeline.helpers import manifest
from tests.pipeline.update.helpers import NEW, OLD, shifted, tokens, tokens_counted
from wordweave.corpus.sources import find_arrivals
from wordweave.store.folder import writing

pytestmark = pytest.mark.slow

GOOD, LATER = NEW[:50], NEW[50:]


def test_bad_files_are_left_out_and_learnt_once_they_are_fixed(update, model, tmp_path):
    write_pairs(tmp_path, GOOD, "good")
    write_pairs(tmp_path, shifted(LATER[:60]), "a-shifted")
    write_pairs(tmp_path, LATER[60:80], "b-latin")[0].write_bytes(b"caf\xe9\n" * 20)
    write_pairs(tmp_path, LATER[80:90], "c-gzip")[1].write_bytes(
        gzip.compress(b"a\n" * 10)[:-8] + bytes(8)
    )
    write_pairs(tmp_path, [*LATER[90:], ("", "x")], "d-strict")
    result = update(OLD, "--strict", "-o", tmp_path / "out", status=5)
    assert (result["status"], result["pairs"]) == ("updated", 450)
    assert len((tmp_path / "out").read_text().splitlines()) == len(GOOD)
    causes = {
        "a-shifted": "out of step",
        "b-latin": "UTF-8",
        "c-gzip": "damaged",
        "d-strict": "empty",
    }
    for each, (name, cause) in zip(result["left_out"], causes.items(), strict=True):
        assert each["files"] == [f"{tmp_path}/{name}.{end}" for end in ("src", "tgt")]
        assert cause in each["reason"]
    for name, start, stop in zip(causes, (0, 60, 80, 90), (60, 80, 90, 100), strict=True):
        write_pairs(tmp_path, LATER[start:stop], name)
    assert update()["new_pairs"] == len(LATER)
    assert tokens_counted(model) == tokens(OLD + NEW)


def test_a_broken_file_keeps_its_pairs_until_it_is_fixed(update, model, tmp_path):
    write_pairs(tmp_path, GOOD, "good")
    assert update(shifted(OLD), status=5)["pairs"] == 450
    (tmp_path / "corpus.tgt").unlink()
    result = update()
    assert (result["status"], result["waiting"]) == ("unchanged", True)
    assert update(OLD[1:])["reason"] == "1 of the old pairs were changed or removed"
    assert tokens_counted(model) == tokens(OLD[1:] + GOOD)


def test_a_file_waits_for_its_other_side(update, tmp_path):
    write_pairs(tmp_path, GOOD, "a")[1].unlink()
    write_pairs(tmp_path, LATER, "b")[0].unlink()
    result = update(OLD)
    assert (result["status"], result["waiting"], result["left_out"]) == ("unchanged", True, [])
    assert [x.split()[0] for x in result["warnings"]] == [f"{tmp_path}/a.src", f"{tmp_path}/b.tgt"]
    write_pairs(tmp_path, GOOD, "a")
    assert update()["new_pairs"] == len(GOOD)


@pytest.mark.parametrize(
    ("patterns", "names", "pairs", "alone"),
    [
        (("*/x.en", "*/x.fr"), "1/x.en 2/x.en 2/x.fr", ["2/x.en 2/x.fr"], ["1/x.en"]),
        (("en/*", "fr/*"), "en/a.en en/b.en fr/b.fr", ["en/b.en fr/b.fr"], ["en/a.en"]),
        (("en/*", "fr/*"), "en/cat fr/chat", ["en/cat fr/chat"], []),
        (("*.en", "*.fr"), "a.en", [], ["a.en"]),
    ],
)
def test_files_are_paired_by_name(tmp_path, monkeypatch, patterns, names, pairs, alone):
    monkeypatch.chdir(tmp_path)
    for path in (tmp_path / name for name in names.split()):
        path.parent.mkdir(exist_ok=True)
        path.touch()
    both, single = find_arrivals(patterns)
    assert ([f"{a.name} {b.name}" for a, b in both], [x.name for x in single]) == (pairs, alone)


def test_uneven_sides_are_reported_on_every_run(update, tmp_path):
    write_lines(write_pairs(tmp_path, NEW, "new")[1], (row[1] for row in NEW[:15]))
    for new_pairs in (15, 0):
        result = update(OLD)
        assert (result["new_pairs"], result["waiting"]) == (new_pairs, True)
        assert f"has 150 lines but {tmp_path}/new.tgt has 15 lines" in result["warnings"][0]


def test_a_rollback_holds_while_other_pairs_are_learnt(cli, update, model):
    update(OLD + GOOD)
    assert json.loads(cli("rollback", model, "--json").out) == {
        "status": "rolled back",
        "current": 1,
        "previous": 2,
        "pairs": 400,
        "held_pairs": 50,
        "errors": [],
        "warnings": [],
    }
    result = update()
    assert (result["status"], result["current"], result["held_pairs"]) == ("unchanged", 1, 50)
    assert update(OLD + NEW, "--keep", 1)["new_pairs"] == len(LATER)
    assert update(None, "--full")["pairs"] == len(OLD + LATER)
    assert update(None, "--relearn")["new_pairs"] == len(GOOD)
    assert tokens_counted(model) == tokens(OLD + NEW)


def test_a_rollback_of_a_removal_holds(cli, update, model):
    update(OLD[20:])
    cli("rollback", model)
    result = update()
    assert (result["current"], result["version"]) == (1, None) and "rolled back" in result["reason"]


def test_every_exit_prints_one_report(cli, update, model, tmp_path):
    keys = update(OLD).keys()
    with writing(str(model)):
        failures = [update(status=3)]
    failures += [update(None, "--keep", "x", status=2), update(None, "--set", "no=1", status=2)]
    (tmp_path / "corpus.src").write_bytes(b"\xff\n")
    failures += [update(status=2)]
    causes = "another wordweave run", "--keep", "no setting", "UTF-8"
    for result, cause in zip(failures, causes, strict=True):
        assert (result["status"], result.keys()) == ("error", keys) and cause in result["errors"][0]
    assert (
        "no version before"
        in json.loads(cli("rollback", model, "--json", status=2).out)["errors"][0]
    )


@pytest.mark.parametrize("table", ["links", "source_jumps"])
def test_a_damaged_model_is_not_unchanged(update, model, table):
    (model / manifest(model)["tables"][table][0]["path"]).write_bytes(b"PAR1")
    assert "the model is damaged" in update(OLD, status=2)["errors"][0]
    if table == "links":
        assert update(None, "--full")["status"] == "retrained"


def test_a_lost_manifest_does_not_switch_the_gate_off(update, model):
    (model / "manifest.json").unlink()
    assert update(OLD[:20], "--keep", 1, status=4)["current"] == 1


def test_a_damaged_old_version_breaks_neither_info_nor_keep(cli, update, model):
    update(OLD + GOOD)
    (model / "version-0001/manifest.json").write_text("{")
    info = cli("info", model, "--json")
    assert [x["version"] for x in json.loads(info.out)["versions"]] == [2]
    assert "version 1 is damaged" in info.err
    assert update(OLD + NEW, "--keep", 3)["removed_versions"] == [1]


def test_a_rewritten_file_loses_no_pair_while_one_side_lags(update, model, tmp_path):
    rows = GOOD + OLD
    _, target = write_pairs(tmp_path, rows)
    write_lines(target, (row[1] for row in rows[: len(OLD)]))
    result = update()
    assert (result["status"], result["waiting"]) == ("updated", True)
    assert tokens_counted(model) == tokens(rows)
    assert update(rows[10:])["pairs"] == len(rows) - 10
