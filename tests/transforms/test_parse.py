from pathlib import Path

from wordweave.core.trees import ROOT
from wordweave.corpus.trees import Word
from wordweave.transforms import parse
from wordweave.transforms.align import Written


class Chains:
    """In place of spaCy, which the integration tests run: each word hangs on the one before."""

    def __init__(self, model):
        pass

    def parse(self, sentences):
        return [
            [
                Word(form, "_", "X", "_", "_", k - 1 if k else ROOT, "dep")
                for k, form in enumerate(x)
            ]
            for x in sentences
        ]


def test_each_block_gets_a_part_with_its_trees(check, tasks, tmp_path, monkeypatch):
    monkeypatch.setattr(parse, "SpacyParser", Chains)

    def heads(each):
        if isinstance(each, Written):
            rows = [line.split("\t") for line in Path(each.paths[0]).read_text().splitlines()]
            yield [(row[1], row[6]) for row in rows if len(row) == 10]

    corpus = tasks([("a b", "a b"), ("c", "c"), ("d", "d")])
    expected = [[("a", "0"), ("b", "1"), ("c", "0")], [("d", "0")]]
    check(corpus, parse.ParseText("chains", str(tmp_path)), heads, expected)
