"""AER, calibration and the gain from tuning, with each scorer: python -m benchmarks.accuracy DATA

A model is trained on each whole corpus, and aligns its gold pairs. Tuning sees the first 100 of
them, and its gain is the fall in AER on the others. The calibration error is the mean gap between
confidence and precision, over the deciles of confidence of all the corpora's links together. A
link is right if the gold has it, as sure or as possible.
"""

import argparse
import dataclasses
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import wordweave
from benchmarks.corpora import Corpus, unpack
from benchmarks.measuring import heading, row
from wordweave.core.links import Links
from wordweave.core.metrics import score
from wordweave.core.options import ReadOptions
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.sources import find_files
from wordweave.decoding.decoder import Decoder, choose_model
from wordweave.encoder.checkpoint import find_checkpoint
from wordweave.files.streams import input_file
from wordweave.formats.links.gold import read_gold
from wordweave.store.manifest import Decoding
from wordweave.tuning.fitting import tune

CORPORA = ("hansards-200k", "ro-en", "xlwa-es", "xlwa-hu", "xlwa-ru")
SCORERS = ("agreement", "learned", "minilm", "labse")
_TUNING_PAIRS = 100


class Result(NamedTuple):
    aer: float
    links: np.ndarray  # [links, 2]: the confidence, and whether it is right
    gain: float | None


def evaluate(corpus: Corpus, model: Path, scorer: str, tuning: bool) -> Result:
    encoder = find_checkpoint(scorer) if scorer in ("minilm", "labse") else None
    settings = {"scorer": "learned" if encoder else scorer}
    choice = choose_model(model, None, Decoding(settings=settings, encoder=encoder))
    whole, decoder = read_gold(input_file(str(corpus.gold))), Decoder(choice)
    gold = list(whole.pairs.values())
    bitexts = find_files([str(corpus.source), str(corpus.target)])
    (text,) = FileCorpus(bitexts, ReadOptions()).head(len(gold))
    block = decoder.block(text)
    links = decoder.links(block)
    right = [
        link in truth.possible
        for truth, pair in zip(gold, links.lists(), strict=True)
        for link in pair
    ]
    result = Result(
        score(links.lists(), gold).aer, np.column_stack([links.confidence, right]), None
    )
    if scorer == "agreement" or not tuning:
        return result

    def rest(found: Links) -> float:
        return score(found.lists()[_TUNING_PAIRS:], gold[_TUNING_PAIRS:]).aer

    first = dataclasses.replace(whole, pairs=dict(enumerate(gold[:_TUNING_PAIRS], 1)))
    tuned = tune(choice, [text[:_TUNING_PAIRS]], first)
    if tuned.held_out >= tuned.before:  # the command would save nothing
        return result._replace(gain=0.0)
    manifest = dataclasses.replace(choice.manifest, decoding=tuned.decoding)
    saved = dataclasses.replace(choice, manifest=manifest, decoding=Decoding())
    return result._replace(gain=rest(links) - rest(decoder.changed(saved).links(block)))


def deciles(links: np.ndarray) -> np.ndarray:
    """[2, 10]: each decile's mean confidence and its precision, the least confident first."""
    parts = np.array_split(links[np.argsort(links[:, 0], kind="stable")], 10)
    return np.column_stack([part.mean(axis=0) for part in parts])


def calibration_error(links: np.ndarray) -> float:
    return float(np.abs(np.subtract(*deciles(links))).mean())


def report(corpora: list[str], results: dict[str, list[Result]]) -> None:
    def percent(*values: float) -> list[str]:
        return [f"{100 * value:.2f}" for value in values]

    heading("AER", *corpora)
    for scorer, found in results.items():
        row(scorer, *percent(*(each.aer for each in found)))
    print()
    heading("calibration error", *corpora, "together")
    for scorer, found in results.items():
        links = [each.links for each in found]
        row(scorer, *percent(*map(calibration_error, [*links, np.vstack(links)])))
    print()
    heading("decile", *map(str, range(1, 11)))
    for scorer, found in results.items():
        confidence, precision = deciles(np.vstack([each.links for each in found]))
        row(f"{scorer}, confidence", *percent(*confidence))
        row(f"{scorer}, precision", *percent(*precision))
    if tuned := {name: found for name, found in results.items() if found[0].gain is not None}:
        print()
        heading("gain from tuning", *corpora, "mean")
        for scorer, found in tuned.items():
            gains = np.array([each.gain for each in found])
            row(scorer, *percent(*gains, gains.mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("corpora", nargs="*", default=list(CORPORA), metavar="corpus")
    parser.add_argument("--scorers", nargs="+", choices=SCORERS, default=SCORERS)
    parser.add_argument("--tune", action="store_true", help="also measure the gain from tuning")
    parser.add_argument("--work", type=Path, help="keeps the models for the next run")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        corpora = [unpack(options.data, corpus, folder) for corpus in options.corpora]
        models = [(options.work or folder) / corpus.name for corpus in corpora]
        for corpus, model in zip(corpora, models, strict=True):
            if not (model / "manifest.json").exists():
                wordweave.train(corpus.source, corpus.target, model)
        results = {
            scorer: [
                evaluate(*each, scorer, options.tune) for each in zip(corpora, models, strict=True)
            ]
            for scorer in options.scorers
        }
    report(options.corpora, results)


if __name__ == "__main__":
    main()
