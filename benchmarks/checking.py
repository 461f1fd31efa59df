"""How well `check` finds omissions and additions: python -m benchmarks.checking DATA ted|planted

`ted` has real errors, and needs the extra `neural`. `planted` changes one word in lines of the
Hansards that the model has not seen, at places that the model's own links choose.
"""

import argparse
import gzip
import json
import tempfile
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import wordweave
from benchmarks.corpora import read_sides
from benchmarks.measuring import heading, roc_auc, row
from benchmarks.scorer.free_text import Pair
from benchmarks.support.planting import KINDS, Marked, Planter
from wordweave import Aligner, Finding
from wordweave.checking.checker import Checker, Checks
from wordweave.core.block import SIDES
from wordweave.corpus.memory import batch_of

_ERRORS = {"omission": 0, "addition": 1, "mistranslation": 1}  # and the side that each is on
_UNSUPPORTED = Checks(["omission", "addition"])
_LEARNT, _UNSEEN = 200_447, 3000


class Result(NamedTuple):
    """One pair's findings, and each side's tokens' ranges and support."""

    findings: list[Finding]
    offsets: Sequence[list[tuple[int, int]]]
    support: list[np.ndarray]


def checked(aligner: Aligner, pairs: Sequence[Sequence[str]], checks: Checks) -> Iterator[Result]:
    """Check pairs that all have two sides."""
    checker = Checker(aligner._decoder, checks)
    for start in range(0, len(pairs), 500):
        batch = checker.check(batch_of([(s, t) for s, t in pairs[start : start + 500]]))
        ends = np.zeros(2, int)
        for number, pair in batch.pairs(np.arange(len(batch.table))):
            starts, ends = ends, ends + [len(side) for side in pair.tokens]
            support = [batch.support[k][starts[k] : ends[k]] for k in (0, 1)]
            yield Result(batch.findings.get(number, []), pair.offsets, support)


def _overlaps(start: int, end: int, side: int, errors: Sequence[dict[str, Any]]) -> set[str]:
    own = (x for x in errors if _ERRORS[x["kind"]] == side)
    return {x["kind"] for x in own if start < x["end"] and x["start"] < end}


def report_ted(data: Path, encoder: str, languages: str) -> None:
    with gzip.open(data / f"errors-ted/{languages}.jsonl.gz", "rt", encoding="utf-8") as file:
        records = [json.loads(line) for line in file]
    pairs = [[x[side] for side in SIDES] for x in records]
    results = list(checked(Aligner.from_encoder(encoder), pairs, Checks()))
    values: dict[str | int, list[float]] = {key: [] for key in (*_ERRORS, 0, 1)}
    right, found, alarms = [], {kind: list[bool]() for kind in _ERRORS}, []
    for record, (findings, offsets, support) in zip(records, results, strict=True):
        errors = record["errors"]
        for side in (0, 1):
            for span, value in zip(offsets[side], support[side], strict=True):
                for key in _overlaps(*span, side, errors) or [side]:
                    values[key].append(value)
        spans = [(x.start, x.end, SIDES.index(x.side)) for x in findings]
        right += [bool(_overlaps(*span, errors)) for span in spans]
        for error in errors:
            found[error["kind"]].append(any(_overlaps(*span, [error]) for span in spans))
        if not (errors or record["other_errors"]):
            alarms.append(bool(findings))
    aucs = (roc_auc(np.array(values[side]), np.array(values[x])) for x, side in _ERRORS.items())
    recall = " / ".join(f"{np.mean(each):.0%}" for each in found.values())
    figures = f"{np.mean(right):.0%}", recall, f"{np.mean(alarms):.1%}"
    row(f"{languages}, `{encoder}`", *(f"{x:.3f}" for x in aucs), *figures)


def _without_negation(pair: Pair) -> Marked | None:
    if pair[0].count("not") != 1 or pair[1].count("pas") != 1:
        return None
    target = [x for x in pair[1] if x not in ("ne", "n'", "pas")]
    return Marked((pair[0], target), (np.array(pair[0]) == "not", np.zeros(len(target))))


def report_planted(data: Path, folder: Path) -> None:
    every = read_sides(data, "hansards", _LEARNT + _UNSEEN)
    aligner = wordweave.train(every[:_LEARNT], model=folder / "model")
    pairs, planter = [x for x in every[_LEARNT:] if all(x)], Planter(every[:_LEARNT])
    sets: dict[str, list[Marked | None]] = {kind: [] for kind in KINDS}
    alignments = aligner.align_batch(pairs)
    for pair, alignment in zip(pairs, alignments, strict=True):
        links = np.zeros([len(side) for side in pair])
        links[tuple(np.array(alignment.links, int).reshape(-1, 2).T)] = 1
        for kind in KINDS:
            sets[kind].append(planter.plant(pair, links, kind, 1, 1))
    sets["lost negation"] = list(map(_without_negation, pairs))

    def check(pairs: Sequence[Pair]) -> list[Result]:
        return list(checked(aligner, [[" ".join(x) for x in pair] for pair in pairs], _UNSUPPORTED))

    heading("planted", "ROC AUC", "among content words", "found")
    for kind, planted in sets.items():
        marked, side = [x for x in planted if x], int(kind in ("addition", "replacement"))
        both = zip(marked, check([x.pair for x in marked]), strict=True)
        # As text, a few of the corpus's tokens are split again.
        same = [(x, y) for x, y in both if len(x.pair[side]) == len(y.support[side])]
        marked, results = [x for x, _ in same], [y for _, y in same]
        support = np.concatenate([x.support[side] for x in results])
        marks = np.concatenate([x.marks[side] for x in marked])
        content = np.array([planter.is_content(y, side) for x in marked for y in x.pair[side]])
        others = marks == 0, (marks == 0) & content
        aucs = (f"{roc_auc(support[x], support[marks == 1]):.3f}" for x in others)
        found = [
            any(
                x.side == SIDES[side] and x.start <= result.offsets[side][at][0] < x.end
                for x in result.findings
                for at in np.flatnonzero(each.marks[side] == 1)
            )
            for each, result in zip(marked, results, strict=True)
        ]
        row(kind, *aucs, f"{np.mean(found):.0%}")
    flagged = np.mean([bool(x.findings) for x in check(pairs)])
    print(f"\n{flagged:.1%} of the unchanged lines are flagged\n")

    heading("ROC AUC of true pairs against", "score", "mean support")
    for title, damaged in (
        ("the next line's target", [(one[0], other[1]) for one, other in pairwise(pairs)]),
        ("half the target", [(s, t[: (len(t) + 1) // 2]) for s, t in pairs if len(t) > 1]),
    ):
        two = alignments, aligner.align_batch(damaged)
        scores = (np.array([x.score for x in each]) for each in two)
        means = (
            np.array([np.mean(x.source_support + x.target_support) for x in each]) for each in two
        )
        row(title, f"{roc_auc(*scores):.4f}", f"{roc_auc(*means):.4f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("table", choices=("ted", "planted"))
    options = parser.parse_args()
    if options.table == "planted":
        with tempfile.TemporaryDirectory() as folder:
            report_planted(options.data, Path(folder))
        return
    heading("", *_ERRORS, "precision", "recall", "good segments flagged")
    for languages in ("zh-en", "en-de"):
        for encoder in ("labse", "minilm"):
            report_ted(options.data, encoder, languages)


if __name__ == "__main__":
    main()
