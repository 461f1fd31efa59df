import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.corpora import PAIRS, write_lines, write_pairs
from tests.formats.helpers import seeded
from wordweave import Aligner, InputError
from wordweave.projection.labels import project_bio
from wordweave.projection.projector import Projector

many = settings(seeded, max_examples=200)


def projector(links, *share):
    found = [tuple(map(int, link.split("-"))) for link in links.split()]
    return Projector([(i, j, 1.0) for i, j in found], *share)


def any_projector(data, n, m):
    cells = st.tuples(st.integers(0, max(n - 1, 0)), st.integers(0, max(m - 1, 0)))
    links = data.draw(st.dictionaries(cells, st.floats(0, 1), max_size=12)) if n and m else {}
    return Projector([(i, j, weight) for (i, j), weight in links.items()])


@many
@given(st.lists(st.sampled_from(["O", "B-A", "I-A", "I-B", "E-A", "S-B"])), st.data())
def test_labels_are_always_well_formed(labels, data):
    sizes = len(labels), data.draw(st.integers(0, 9))
    out, lost = project_bio(labels, sizes, any_projector(data, *sizes))
    assert len(out) == sizes[1]
    assert re.fullmatch(r"(O |B-(.) (I-\2 )*)*", "".join(f"{label} " for label in out))
    diagonal = projector(" ".join(f"{i}-{i}" for i in range(len(labels))))
    same = project_bio(labels, (len(labels), len(labels)), diagonal).labels
    assert [label[2:] for label in same] == [label[2:] for label in labels]
    assert "".join(out).count("B-") + lost == "".join(same).count("B-")


@pytest.mark.parametrize(
    ("source", "target", "links", "expected"),
    [
        ("Parliament", "the Parlamento", "0-0 0-1", (1, 2)),
        ("the Parliament", "the Parlamento", "0-0 1-1", (0, 2)),
        ("America", "Estados Unidos", "0-0 0-1", (0, 2)),
        ("Japan", "Nihon the", "0-0 0-1", (0, 1)),
        ("Union s policy", "the política de the Unión", "0-4 1-0 1-2 2-1", (1, 5)),
    ],
)
def test_a_function_word_at_the_edge_needs_one_in_the_source(source, target, links, expected):
    sides = source.split(), target.split()
    found = projector(links, lambda side, at: 0.05 * (sides[side][at] == "the"))
    whole = [(0, len(side)) for side in sides]
    assert found.place_any(whole[:1], *whole) == [expected]


def test_the_aligners_methods(example):
    aligner, (source, target) = Aligner.load(example.model), map(str.split, PAIRS[0])
    labels = [*"OOOOO", "B-LOC", "E-LOC", "O"]
    assert aligner.project_labels(source, target, labels) == [*"OOOOO", "B-LOC", "I-LOC", "O"]
    raw = "The black cat sleeps in the <b>garden</b>.", "Le chat noir dort dans le jardin."
    assert aligner.project_tags(*raw, tokenize=True).endswith("le <b>jardin</b>.")
    with pytest.raises(InputError, match="7 labels for 8 tokens"):
        aligner.project_labels(source, target, labels[1:])


def test_the_command_carries_tags(cli, example, tmp_path):
    source, target = PAIRS[0]
    pairs = [(source.replace("garden", "<b>garden</b>"), target), ("<hr>", "x"), ("a </b>", "y")]
    result = cli("project", *write_pairs(tmp_path, pairs), "--model", example.model)
    assert result.out.splitlines() == [target.replace("jardin", "<b>jardin</b>"), "<hr>x", "y</b>"]
    assert "no partner (first on line 3)" in result.err


def test_labels_come_back_in_their_own_layout(cli, example, tmp_path):
    pair = "My sister reads", "Ma sœur lit"
    files = write_pairs(tmp_path, [pair, ("", ""), pair])
    command = "project", *files, "--model", example.model, "--labels"
    lines = write_lines(tmp_path / "lines", ["B-PER I-PER O", "", "O O O"])
    assert cli(*command, lines).out == "B-PER I-PER O\n\nO O O\n"
    rows = ["-DOCSTART- -X- O", ""] + ["My PRP O", "sister NN I-PER", "reads VB O", ""] * 2
    found = cli(*command, write_lines(tmp_path / "conll", rows)).out
    assert found == "\n".join(["Ma\tO\nsœur\tB-PER\nlit\tO\n\n"] * 2)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["O O"], "labels for 1 sentences"),
        (["O O"] * 3, "line 3: labels past"),
        (["O O", "O"], "line 2: 1 labels for 2 tokens"),
        (["B-A O", "O PER"], "line 2: 'PER' is not a label"),
    ],
)
def test_labels_that_do_not_fit(cli, example, tmp_path, lines, message):
    files, labels = write_pairs(tmp_path, [("a b", "x")] * 2), write_lines(tmp_path / "l", lines)
    options = "--model", example.model, "--labels", labels, "-o", tmp_path / "out"
    assert message in cli("project", *files, *options, status=2).err
    assert not (tmp_path / "out").exists()
