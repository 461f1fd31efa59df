import pytest

from tests.formats.helpers import file, pairs, rows, text
from wordweave.core.errors import InputError
from wordweave.core.problems import Problem

TREE = "(S (NP (DT the) (NN dog)) (VP (VBZ runs)))"
WORDS = ["the", "dog", "runs"]


def word(id, form, head):
    return f"{id}\t{form}\t_\tX\t_\t_\t{head}\tdep\t_\t_\n"


def sentence(*heads):
    return "".join(word(n, f"w{n}", head) for n, head in enumerate(heads, 1)) + "\n"


def sources(content, count=1, name="stdin"):
    return rows(file(content, name), file("b\n" * count))


def test_conllu_as_treebanks_write_it():
    content = "# newdoc\n\n# text = du 10 000\n" + word("1-2", "du", "_") + word(1, "de", 3)
    content += word(2, "#", 3) + word("2.1", "is", "_") + word(3, "10 000", 0).rstrip()
    (row,) = sources(content.replace("\n", "\r\n"))
    assert (row["line"], row["source"]) == (3, ["de", "#", "10 000"])
    assert row["source_heads"] == [2, 2, -1]
    assert (row["source_tags"], row["source_relations"]) == (["X"] * 3, ["dep"] * 3)
    assert "target_heads" not in row


@pytest.mark.parametrize("heads", [(2, 1), (0, 2), (0, 3), (0, -1), (0, "_")])
def test_a_bad_tree_keeps_its_words(heads):
    bad, good = sources(sentence(*heads) + sentence(0, 0), 2)
    assert (bad["problem"], bad["source_heads"]) == (Problem.BAD_TREE, None)
    assert bad["source"] == ["w1", "w2"]
    assert (good["problem"], good["source_heads"]) == (Problem.NONE, [-1, -1])


def test_unparsed_conllu_has_no_tree_and_no_problem():
    (row,) = sources(sentence("_"))
    assert (row["problem"], row["source"], row["source_heads"]) == (Problem.NONE, ["w1"], None)


def test_conllu_sentences_are_neither_lost_nor_merged():
    content = sentence(0)[:-1] + sentence(0) + "\n# text =\n\n1\tcut\n\n" + sentence(*[0] * 2049)
    problems = [row["problem"] for row in sources(content, 5)]
    assert problems == [0, 0, Problem.EMPTY_SIDE, Problem.MALFORMED_ROW, Problem.TOO_MANY_TOKENS]


def test_a_skipped_pair_has_no_tree():
    (row,) = rows(file("\n"), file(sentence(0)))
    assert (row["target"], row["target_heads"]) == ([], None)


def test_trees_are_counted_as_trees():
    with pytest.raises(InputError, match=r"has 1 tree but .* 2 lines"):
        sources(sentence(0, 1), 2)


def test_trees_alone():
    with pytest.raises(InputError, match="one side only"):
        pairs(file(sentence(0)))


@pytest.mark.parametrize(
    "layout",
    [
        TREE + "\n",
        f"(ROOT {TREE})\n\n",
        "( (S\n    (NP (DT the)\n        (NN dog) )\n    (VP (VBZ runs) (NP (-NONE- *T*)))\n))\n",
    ],
)
def test_bracket_layouts(layout):
    for row in sources(layout * 2, 2):
        assert (row["source"], row["source_tags"]) == (WORDS, ["DT", "NN", "VBZ"])
        assert (row["source_spans"], row["source_heads"]) == ([[0, 3], [0, 2], [2, 3]], None)


def test_bracket_escapes():
    (row,) = sources(r"(NP (-LRB- -LRB-) (CD 1\/2) (NN a-RSB-) (PUNCT () (PUNCT )))")
    assert (row["problem"], row["source"]) == (0, ["(", "1/2", "a]", "(", ")"])


def test_a_broken_tree_costs_one_tree():
    found = sources(text([TREE[:-1], TREE, "", "(())", "(ROOT ())", TREE + ")", TREE]), 7)
    bad, empty = (Problem.BAD_TREE, WORDS), (Problem.EMPTY_SIDE, [])
    expected = [bad, (0, WORDS), empty, empty, empty, bad, (0, WORDS)]
    assert [(row["problem"], row["source"]) for row in found] == expected
