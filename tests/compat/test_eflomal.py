"""eflomal's commands and its Python class."""

import io
import tempfile

import pytest

from tests.corpora import PAIRS, made_up, parse_links, write_lines, write_pairs
from wordweave.compat import eflomal

# What the original writes for the two pairs of the test below.
PRIORS = """LEX A x 1
LEX A y 1
LEX b z 1
FERF A 2 1
FERF b 1 1
FERR x 1 1
FERR z 1 1
HMMF -1 1
HMMF 0 1
HMMF 2 3
HMMR -1 1
HMMR 1 1
HMMR 2 1
HMMR 3 1
""".replace(" ", "\t")


def test_makepriors(cli, tmp_path):
    lines = ["A\u00a0b ||| z x y", "c ||| "]
    links = ["1-0 0-1 0-2", ""], ["0-1 1-0", ""]
    paths = [write_lines(tmp_path / str(n), x) for n, x in enumerate([lines, *links])]
    assert cli("eflomal-makepriors", "-i", paths[0], "-f", paths[1], "-r", paths[2]).out == PRIORS
    stream, sides = io.StringIO(), zip(*eflomal.sentences_from_joint_file(lines), strict=True)
    eflomal.write_priors(stream, *eflomal.calculate_priors(*sides, *links))
    assert stream.getvalue() == PRIORS


@pytest.mark.parametrize(
    ("links", "message"), [([], "fwd_alignments ends after 0 lines"), (["0-1"], "is outside")]
)
def test_links_that_do_not_fit(links, message):
    with pytest.raises(ValueError, match=message):
        eflomal.calculate_priors(["a"], ["x"], links, [""])


def test_align_writes_both_directions_and_costs(cli, tmp_path):
    odd = [tuple(side.replace(" ", "\u00a0") for side in PAIRS[0]), (PAIRS[0][0], PAIRS[3][1])]
    source, target = write_pairs(tmp_path, [*PAIRS, *odd, ("alone", "")])
    outputs = [part for flag in "frFR" for part in (f"-{flag}", tmp_path / f"{flag}{ord(flag)}")]
    command = ["eflomal-align", "-s", source, "-t", target, "-m", 2, "-1", 3, *outputs]
    assert f"an empty side ({source}, line 83)" in cli(*command).err
    texts = [path.read_text() for path in outputs[1::2]]
    for generated, text in zip((1, 0), texts[:2], strict=True):
        links = parse_links(text)
        assert links[1] == [(n, n) for n in range(6)]
        assert (links[80], links[82]) == (links[0], [])
        for positions in ([link[generated] for link in pair] for pair in links):
            assert positions == sorted(set(positions))
    for costs in ([*map(float, text.splitlines())] for text in texts[2:]):
        assert costs[0] < costs[81] < costs[82] == max(costs)
    assert "give --overwrite" in cli(*command, status=2).err


def test_the_class_reads_generators_and_priors_and_writes_into_open_files():
    rows = made_up(10)
    linked = [
        (source.split()[i], target.split()[j])
        for source, target, links in rows
        for i, j in parse_links(links + "\n")[0]
    ]
    priors = [f"LEX\t{e.upper()}\t{f}\t50\n" for e, f in linked] + ["HMMF\t-1\t2\n"]
    sources, targets, expected = zip(*rows, strict=True)
    with tempfile.NamedTemporaryFile("w+") as links:
        aligner = eflomal.Aligner(model=1)
        aligner.align(iter(sources), iter(targets), None, links.name, priors_input=iter(priors))
        found = links.read().splitlines()
    assert sum(a == b for a, b in zip(found, expected, strict=True)) >= 8


def test_input_without_a_usable_pair_still_gets_its_lines(tmp_path):
    with pytest.warns(UserWarning, match="no pair has words"):
        eflomal.Aligner().align(["a", ""], ["", "x"], tmp_path / "f", None, tmp_path / "scores")
    assert (tmp_path / "f").read_text() == "\n\n"
    assert (tmp_path / "scores").read_text() == "10\n10\n"


@pytest.mark.parametrize(
    ("target", "priors", "message"),
    [
        ([], None, "src_input has 1 lines but trg_input has 0"),
        (["x"], ["HMMF\t1\t1", "LEX\ta\tx"], "priors_input, line 2: expected"),
        (["x"], ["LEX\ta\tx\t-1"], "negative"),
    ],
)
def test_bad_input_is_a_value_error(tmp_path, target, priors, message):
    with pytest.raises(ValueError, match=message):
        eflomal.Aligner().align(["a"], target, tmp_path / "f", priors_input=priors)
    assert not (tmp_path / "f").exists()
