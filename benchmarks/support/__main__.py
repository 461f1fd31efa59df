"""Fit the support networks and replace the shipped weights: python -m benchmarks.support DATA

It needs the extra `neural`, and follows any refit of the link scorers. With --leave-out it writes
nothing, and gives the ROC AUC for errors planted in a language with and without it in the fit.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.measuring import heading, roc_auc, row
from benchmarks.scorer.examples import Examples
from benchmarks.support.descent import Example, fit
from benchmarks.support.examples import all_examples
from wordweave.checking.findings import THRESHOLD
from wordweave.models.support.network import WEIGHTS, SupportNetwork

Lessons = dict[tuple[str, str], list[Example]]

# The units of a layer, the layers that read the context, and the steps.
_PLAIN, _WITH_ENCODER = (16, 1, 6000), (32, 2, 2500)
# The share of good, post-edited pairs that get a finding. Without an encoder it is lower, as a
# model of a large corpus is bolder than those that set it.
_ALARMS_PLAIN, _ALARMS_WITH_ENCODER = 0.03, 0.05


def fitted(lessons: Lessons, encoder: str | None) -> SupportNetwork:
    examples = [x for each in lessons.values() for x in each]
    network = fit(examples, *(_WITH_ENCODER if encoder else _PLAIN))
    make_cautious(network, lessons, encoder)
    return network


def make_cautious(network: SupportNetwork, lessons: Lessons, encoder: str | None) -> None:
    """Move the last bias, as real text has far fewer errors than the examples."""
    lowest = [
        network.support(x.words).min()
        for (title, kind), each in lessons.items()
        if title.startswith("post-edits") and " from " in title
        if kind == ("none" if encoder else "held out")
        for x in each
    ]
    cut = np.quantile(lowest, _ALARMS_WITH_ENCODER if encoder else _ALARMS_PLAIN)
    network.layers[-1][-1] += np.log(cut / (1 - cut) * THRESHOLD / (1 - THRESHOLD))


def planted_auc(network: SupportNetwork, examples: Sequence[Example]) -> float:
    faults = np.concatenate([1 - network.support(each.words) for each in examples])
    marks = np.concatenate([each.marks[:, 0] for each in examples])
    return roc_auc(faults[marks == 1], faults[marks == 0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("--work", type=Path, help="keeps models and similarities for the next run")
    parser.add_argument("--leave-out", nargs="+", metavar="CORPUS", help="such as ntrex-tur")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        examples = Examples(options.data, options.work or Path(folder))
        if names := options.leave_out:
            lessons = all_examples(examples, "labse")
            rest = {key: x for key, x in lessons.items() if key[0].split()[0] not in names}
            networks = fitted(lessons, "labse"), fitted(rest, "labse")
            heading("LaBSE alone", "in the fit", "left out")
            for name in names:
                own = lessons[f"{name} planted", "none"]
                row(name, *(f"{planted_auc(network, own):.3f}" for network in networks))
            return
        for encoder in (None, "labse", "minilm"):
            path = WEIGHTS / f"{encoder or 'plain'}.npz"
            fitted(all_examples(examples, encoder), encoder).save(path)
            print(f"wrote {path}", flush=True)


if __name__ == "__main__":
    main()
