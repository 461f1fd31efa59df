"""Fit the link scorers and replace the shipped weights: python -m benchmarks.scorer DATA

It needs the extra `neural`. --leave-out and --uncorrected write nothing: they report what the
scorers do with a part of their links left out.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.measuring import heading, row
from benchmarks.scorer import free_text
from benchmarks.scorer.examples import Examples, Text
from benchmarks.scorer.fitting import (
    Lesson,
    Shape,
    corrected_labels,
    fit_scorer,
    gold_labels,
    model_labels,
)
from benchmarks.scorer.inputs import FUSED, PLAIN, QUICK
from wordweave import Aligner
from wordweave.core.metrics import score
from wordweave.encoder.checkpoint import ALIASES
from wordweave.models.scorer.rounds import WEIGHTS, Scorer
from wordweave.models.settings import JointSettings

# Only these sets' terms allow shipping what was fitted on their gold.
GOLD = (
    Text("ja-en-20k", 653),
    Text("grc-fi", 400),
    Text("hbo-fi", 400),
    Text("en-sv", 600),
    Text("griko-it", 300),
)
# Lines without gold, for model-labelled links. Each language of NTREX has other news.
UNLABELLED = tuple(Text(name, 300, 90 * k % 1700) for k, name in enumerate(free_text.CORPORA))
_WEIGHTS = {"ja-en-20k": 0.4}  # its long pairs have half of all the gold's candidates
_CORRECTED_WEIGHT = 12.0  # they are few
_LABSE_WEIGHT = 3.0
_CORRECTED_TRUST = 0.95  # an annotator would not make every one of their links
# The weight of a pair under each kind of model, relative to that under its corpus's.
_MODELS = {"whole": 1.0, "small": 0.3, "blind": 0.3}
_PLAIN_ROUNDS = [Shape(QUICK, (16,)), Shape(PLAIN, (32, 16))]
_FUSED_ROUNDS = [Shape(FUSED, (64, 32))] * 3  # beside an encoder, their time is nothing
_STEPS = 4000


def fit_all(
    examples: Examples, gold: Sequence[Text], encoders: Sequence[str], corrected: bool = True
) -> Iterator[tuple[str, Scorer]]:
    """LaBSE's scorer comes first, since its links for UNLABELLED teach the others."""
    taught = [(x, gold_labels(examples, x), _WEIGHTS.get(x.corpus, 1.0)) for x in gold]
    for text in UNLABELLED if corrected else ():
        labels = corrected_labels(examples, text)
        trusted = {line: matrix * _CORRECTED_TRUST for line, matrix in labels.items()}
        taught.append((text, trusted, _CORRECTED_WEIGHT))
    for encoder in (*encoders, None):
        lessons = [
            Lesson(examples.runs(text, encoder, models), labels, weight * share)
            for text, labels, weight in taught
            for models, share in _MODELS.items()
            if encoder or models != "blind"
        ]
        scorer = fit_scorer(lessons, _FUSED_ROUNDS if encoder else _PLAIN_ROUNDS, _STEPS)
        yield encoder or "plain", scorer
        for text in UNLABELLED if encoder == "labse" else ():
            labels = model_labels(scorer, examples.runs(text, encoder, "whole"))
            taught.append((text, labels, _LABSE_WEIGHT))


def error_rate(examples: Examples, text: Text, name: str, scorer: Scorer | None) -> str:
    """Without a scorer, the links are those of scorer=agreement."""
    runs = examples.runs(text, name if name in ALIASES else None, "whole")
    gold = examples.gold(text.corpus)
    if scorer is None:
        aligner = Aligner.load(examples.model(text.corpus), settings={"scorer": "agreement"})
        pairs, lines = examples.pairs(text), np.concatenate([run.lines for run in runs]).tolist()
        links = {line: aligner.align(*pairs[line]).links for line in lines}
    else:
        links = {
            line: list(map(tuple, np.argwhere(p > JointSettings.THRESHOLD).tolist()))
            for line, p in model_labels(scorer, runs).items()
        }
    return f"{100 * score(list(links.values()), [gold[line] for line in links]).aer:.1f}"


def leave_out(examples: Examples) -> None:
    heading("set left out", "labse", "default", "agreement")
    for text in GOLD:
        scorers = [
            *fit_all(examples, [x for x in GOLD if x != text], ["labse"]),
            ("agreement", None),
        ]
        row(text.corpus, *(error_rate(examples, text, *each) for each in scorers))


def uncorrected(examples: Examples) -> None:
    texts = [Text(x.corpus, len(examples.gold(x.corpus))) for x in UNLABELLED]
    heading("AER", *(text.corpus for text in texts))
    for name, scorer in fit_all(examples, GOLD, ["labse"], corrected=False):
        row(name, *(error_rate(examples, text, name, scorer) for text in texts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("--work", type=Path, help="keeps models and similarities for the next run")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--leave-out", action="store_true", help="each set of gold in turn")
    action.add_argument("--uncorrected", action="store_true", help="leave out corrected/")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        examples = Examples(options.data, options.work or Path(folder))
        if options.leave_out:
            leave_out(examples)
        elif options.uncorrected:
            uncorrected(examples)
        else:
            for name, scorer in fit_all(examples, GOLD, ["labse", "minilm"]):
                scorer.save(WEIGHTS / f"{name}.npz")
                print(f"wrote {WEIGHTS / name}.npz", flush=True)


if __name__ == "__main__":
    main()
