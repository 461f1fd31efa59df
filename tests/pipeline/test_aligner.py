import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.corpora import PAIRS, parse_links
from wordweave import Aligner, InputError, SettingError, Tree


@pytest.fixture(scope="module")
def aligner(example):
    return Aligner.load(example.model)


def test_threads_get_the_links_of_training(aligner, example):
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda pair: aligner.align(*map(str.split, pair)), PAIRS * 5))
    assert [each.links for each in found] == parse_links(example.links) * 5
    assert all(len(x.confidences) == len(x.links) and min(x.confidences) > 0.3 for x in found)


def test_repeats_and_empty_pairs_keep_their_places_in_a_batch(aligner):
    unseen = [("Oslo reads", "Oslo lit"), ("Oslo reads", "lit Oslo"), ("Rome reads", "Oslo lit")]
    pairs = [tuple(map(str.split, pair)) for pair in [*PAIRS[:9], ("", ""), *unseen]]
    pairs += pairs[::-1] + pairs[3:]
    found, alone = aligner.align_batch(pairs), [aligner.align(*pair) for pair in pairs]
    assert [(x.links, x.confidences) for x in found] == [(x.links, x.confidences) for x in alone]


def test_unseen_names_align_by_spelling(aligner):
    found = aligner.align(
        ["Paul", "reads", "Wolfgang", "Tolstoi", "."], ["Paul", "lit", "Толстой", "Wolfgang", "."]
    )
    assert {(2, 3), (3, 2)} <= set(found.links)


def test_the_longest_pair(aligner):
    words = [f"name{number}x{number * 7919}" for number in range(2048)]
    assert aligner.align(words, words).links == [(k, k) for k in range(2048)]
    with pytest.raises(InputError, match="limit of 2048"):
        aligner.align([*words, "more"], words)


@pytest.mark.parametrize(
    ("source", "error"),
    [
        (b"bytes", TypeError),
        ([1, 2], TypeError),
        (Tree(["a", "b"], [1, 0]), InputError),
        (Tree(["a"], [-1, 0]), InputError),
    ],
)
def test_a_wrong_sentence(aligner, source, error):
    with pytest.raises(error):
        aligner.align(source, ["b"])


def test_only_decoding_settings_can_change(example):
    pair = [side.split() for side in PAIRS[0]]
    one, many = (Aligner.load(example.model, settings={"rounds": n}).align(*pair) for n in (1, 4))
    assert one.confidences != many.confidences
    with pytest.raises(SettingError, match="fixed by training"):
        Aligner.load(example.model, settings={"hmm_iterations": 2})


def test_aligner_eval_and_help_do_without_beam(example):
    script = f"""
import sys, wordweave
from wordweave.cli.main import COMMANDS
from wordweave.cli.main import main
for name in COMMANDS:
    assert main([name, "--help"]) == 0, name
assert not {{"numba", "numpy", "pyarrow"}} & set(sys.modules)
assert main(["info", {str(example.model)!r}]) == 0
assert wordweave.Aligner.load({str(example.model)!r}).align(["cat"], ["chat"]).links == [(0, 0)]
assert "apache_beam" not in sys.modules
"""
    result = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert result.returncode == 0, result.stderr
    assert "monolink_iterations=3" in result.stdout
