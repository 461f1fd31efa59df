"""Fit the link scorers and replace the shipped weights: python -m benchmarks.scorer DATA

It needs the extra `neural`. --leave-out writes nothing: it reports how each set fares under scorers
that were fitted without it and its related languages.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measuring import heading, row
from benchmarks.scorer import free_text
from benchmarks.scorer.examples import Examples, Text
from benchmarks.scorer.fitting import (
    Lesson,
    Shape,
    corrected,
    corrected_labels,
    fit_scorer,
    gold_labels,
    model_labels,
)
from benchmarks.scorer.inputs import FUSED, PLAIN, QUICK
from wordweave.core.metrics import score
from wordweave.corpus.ids import encode_sentences
from wordweave.encoder.checkpoint import ALIASES
from wordweave.models.joint.method import Joint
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
# Sets that are left out together, each named by its end.
_FOLDS = (
    "ja-en-20k jpn kor zho en-zh",
    "grc-fi ell fin et-en hun tur",
    "hbo-fi heb arb swa tam ne-en si-en",
    "en-sv deu en-de fra spa ro-en",
    "griko-it pol rus ru-en ind tha vie",
)
# The long pairs of ja-en have half of all the gold's candidates. Post-edits are close translations.
_WEIGHTS = {"ja-en-20k": 0.4} | dict.fromkeys(free_text.POST_EDITS, 1.25)
# The weight of a pair under each kind of model, relative to that under its corpus's.
_MODELS = {"whole": 1.0, "small": 0.15, "blind": 0.3}
_LABSE_WEIGHT = 2.0


class Recipe(NamedTuple):
    rounds: Sequence[Shape]
    steps: int
    decay: float
    corrected: float  # the weight of the corrected links
    trust: float  # in those, as an annotator would not make every one


_PLAIN = Recipe([Shape(QUICK, (16,)), Shape(PLAIN, (32, 16))], 40_000, 0.1, 8, 0.95)
# Beside an encoder, the rounds' time is nothing. More steps would learn the links by heart.
_FUSED = Recipe([Shape(FUSED, (64, 32))] * 3, 4000, 0.5, 4, 0.9)
# Another seed moves the AER on a corpus by up to 0.4. Of three, these gave the smallest losses.
_SEEDS = {"labse": 0, "minilm": 1, None: 1}


def fit_all(
    examples: Examples, encoders: Sequence[str], left_out: Sequence[Text] = ()
) -> Iterator[tuple[str, Scorer]]:
    """LaBSE's scorer comes first, since its links for UNLABELLED teach the others."""
    taught = [(x, gold_labels(examples, x), 1.0) for x in GOLD if x not in left_out]
    unlabelled = {x: corrected_labels(examples, x) for x in UNLABELLED if x not in left_out}
    for encoder in (*encoders, None):
        recipe = _FUSED if encoder else _PLAIN
        trusted = [
            (text, {line: x * recipe.trust for line, x in labels.items()}, recipe.corrected)
            for text, labels in unlabelled.items()
        ]
        lessons = [
            Lesson(runs, labels, weight * share * _WEIGHTS.get(text.corpus, 1))
            for text, labels, weight in (*taught, *trusted)
            for models, share in _MODELS.items()
            if encoder or models != "blind"
            for runs in [examples.runs(text, encoder, models)]
        ]
        scorer = fit_scorer(
            lessons, recipe.rounds, recipe.steps, decay=recipe.decay, seed=_SEEDS[encoder]
        )
        yield encoder or "plain", scorer
        for text in unlabelled if encoder == "labse" else ():
            labels = model_labels(scorer, examples.runs(text, encoder, "whole"))
            taught.append((text, labels, _LABSE_WEIGHT))


def error_rate(examples: Examples, text: Text, name: str, scorer: Scorer | None) -> str:
    """Without a scorer, the links are those of scorer=agreement."""
    runs = examples.runs(text, name if name in ALIASES else None, "whole")
    if scorer is None:
        (words, tables), pairs = examples.stored(text.corpus), examples.pairs(text)
        lines = np.concatenate([run.lines for run in runs]).tolist()
        method = Joint(JointSettings(scorer="agreement"))
        block = encode_sentences([pairs[line] for line in lines], words)
        found = method.decode(method.load(words, tables), block, JointSettings.THRESHOLD)
        links = dict(zip(lines, found.lists(), strict=True))
    else:
        links = {
            line: list(map(tuple, np.argwhere(p > JointSettings.THRESHOLD).tolist()))
            for line, p in model_labels(scorer, runs).items()
        }
    gold = (
        dict(enumerate(examples.gold(text.corpus))) if text in GOLD else corrected(examples, text)
    )
    lines = sorted(links.keys() & gold.keys())
    return f"{100 * score([links[k] for k in lines], [gold[k] for k in lines]).aer:.1f}"


def leave_out(examples: Examples) -> None:
    heading("set left out", "labse", "default", "agreement")
    for fold in _FOLDS:
        texts = [x for x in (*GOLD, *UNLABELLED) if x.corpus.endswith(tuple(fold.split()))]
        scorers = [*fit_all(examples, ["labse"], texts), ("agreement", None)]
        for text in texts:
            row(text.corpus, *(error_rate(examples, text, *each) for each in scorers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("--work", type=Path, help="keeps models and similarities for the next run")
    parser.add_argument("--leave-out", action="store_true", help="each group of sets in turn")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        examples = Examples(options.data, options.work or Path(folder))
        if options.leave_out:
            leave_out(examples)
        else:
            for name, scorer in fit_all(examples, ["labse", "minilm"]):
                scorer.save(WEIGHTS / f"{name}.npz")
                print(f"wrote {WEIGHTS / name}.npz", flush=True)


if __name__ == "__main__":
    main()
