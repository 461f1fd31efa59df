"""The gate of an update: checks that reject bad new pairs, and then a worse new version."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import compress

import numpy as np

from wordweave.decoding.decoder import ModelChoice
from wordweave.models.registry import DEFAULT
from wordweave.pipeline.health import Judged, sample_rows
from wordweave.pipeline.mismatches import runs_in
from wordweave.pipeline.prepare import Prepared
from wordweave.pipeline.workspace import Workspace
from wordweave.store.manifest import Manifest
from wordweave.store.shards import Role
from wordweave.transforms.gate import (
    Agreement,
    CompareModels,
    PairTests,
    Retention,
)

_OLD_PAIRS = 2000
# How often a pair fails a test: at most in good text, and at least in bad text.
_IN_NEW_PAIRS = 0.4, 0.8
_IN_LEARNT_PAIRS = 0.15, 0.5  # a model favours the pairs that it was trained on
LEAST_PAIRS = 100  # for a model to judge its own corpus
_LEAST_TOKENS = 4  # it learns too little from a list of terms to judge them
_EVIDENCE_NATS = 8
_LEAST_RUN = 0.1  # of a bitext's new pairs; large corpora all have a few bad lines
_LEAST_SIZE = 0.75
_LEAST_AGREEMENT = 0.85
_LEAST_RETENTION = 0.85
_LEAST_LINKS = 100  # for a share of them to mean something

_OUT_OF_STEP = "the sides do not match, so their lines may be out of step"


def rejected_bitexts(judged: Judged) -> dict[int, str]:
    """Return the reason to reject each bitext whose new pairs would harm the model."""
    tests: dict[str, Callable[[PairTests], np.ndarray]] = {
        "the sides look swapped": lambda x: x.other_side.min(axis=0),
        "the target looks untranslated, or is in the source's language": lambda x: x.other_side[1],
        "the source is in the target's language": lambda x: x.other_side[0],
        "the source is in another language": lambda x: x.foreign[0],
        "the target is in another language": lambda x: x.foreign[1],
        _OUT_OF_STEP: lambda x: x.out_of_step,
    }
    found: dict[int, str] = {}
    for description, outcomes in tests.items():
        evidence = {k: _evidence(outcomes(each), *_IN_NEW_PAIRS) for k, each in judged.items()}
        found = _reasons(description, judged, evidence) | found
    return found


def mismatched_bitexts(judged: Judged, method: str, corpus: Prepared) -> dict[int, str]:
    """Return the reason to reject each bitext whose sides do not match.

    Unlike in `rejected_bitexts`, the model was trained on these pairs.
    """
    found: dict[int, str] = {}
    # The scores of other methods, or of a tiny model, fail good pairs too. Lengths may still tell.
    if method == DEFAULT and corpus.new_pairs >= LEAST_PAIRS:
        evidence = {
            k: _evidence(each.out_of_step, *_IN_LEARNT_PAIRS) * (each.lengths >= _LEAST_TOKENS)
            for k, each in judged.items()
        }
        found = _reasons(_OUT_OF_STEP, judged, evidence)
    lines = Counter[int]()
    for block in corpus.blocks:
        lines[corpus.tasks[block.task].bitext] += block.lines
    for number, runs in runs_in(corpus.tasks, corpus.blocks).items():
        if runs and sum(run.last - run.first for run in runs) >= _LEAST_RUN * lines[number]:
            found.setdefault(number, _reason(_OUT_OF_STEP, runs[0].first, runs[-1].last))
    return found


def most_pairs(manifest: Manifest) -> int:
    """Return the peak corpus size. Shrinkage is measured from it, so small cuts add up too."""
    corpus = manifest.corpus
    # A refused version is current only because an operator accepted it as it is.
    return corpus.pairs if manifest.refused else max(corpus.pairs, corpus.most_pairs)


def shrinkage(old: Manifest, new: Manifest) -> str | None:
    """Return the reason to reject a new version whose corpus shrank too much, or None."""
    if new.corpus.pairs >= _LEAST_SIZE * most_pairs(old):
        return None
    return (
        f"the corpus shrank from {most_pairs(old):,} to {new.corpus.pairs:,} distinct pairs; "
        "if that is meant, give --allow-shrink"
    )


def regression(
    space: Workspace, old: ModelChoice, new: ModelChoice, corpus: Prepared, shrunk: bool
) -> str | None:
    """Return the reason to reject a new version that does worse on the old pairs, or None.

    `corpus` has a sample of those. The whole lexicon is compared too, unless the corpus was
    `shrunk` on purpose.
    """
    fresh = {shard.key: shard.pairs for shard in corpus.new}
    known = {x.key: x.usable - fresh[x.key] for x in corpus.blocks if x.usable > fresh[x.key]}
    sample = sample_rows(list(known), known, Role.KNOWN, _OLD_PAIRS)
    cells = {block.key: block.cells for block in corpus.blocks}
    place = space.for_cells(sum(cells[rows.key] for rows in sample))
    tasks = [*sample, *([] if shrunk else [None])]
    results = place.run("checking the model", CompareModels(old, new, corpus.shards), tasks)
    for links, kept in results.of(Retention):
        if links >= _LEAST_LINKS and kept < _LEAST_RETENTION * links:
            return (
                f"it has lost the translations behind {1 - kept / links:.0%} of the links that "
                f"version {old.manifest.version} made; if that is meant, give --allow-shrink"
            )
    links, kept = np.sum([(0, 0), *(x[1:] for x in results.of(Agreement))], axis=0)
    if links >= _LEAST_LINKS and kept < _LEAST_AGREEMENT * links:
        return (
            f"it drops {1 - kept / links:.0%} of the surest links in the pairs that "
            f"version {old.manifest.version} aligned best"
        )
    return None


def _evidence(outcomes: np.ndarray, in_good: float, in_bad: float) -> np.ndarray:
    """Return each pair's log odds of being bad, given one test. They are 0 for a NaN result."""
    without, shown = np.log([(1 - in_bad) / (1 - in_good), in_bad / in_good])
    return np.nan_to_num(without + outcomes * (shown - without))


def _reasons(
    description: str, judged: Judged, evidence: Mapping[int, np.ndarray]
) -> dict[int, str]:
    """Return the reason for each bitext with enough evidence, alone or together with others."""
    runs = {number: run for number, each in evidence.items() if (run := _bad_run(each))}
    rest = {number: each.sum() for number, each in evidence.items() if number not in runs}
    runs |= dict.fromkeys(_bad_together(rest), (0, -1))
    return {k: _reason(description, *judged[k].lines[list(run)]) for k, run in runs.items()}


def _reason(description: str, first: int, last: int) -> str:
    return f"in about lines {first:,} to {last:,}, {description}"


def _bad_run(evidence: np.ndarray) -> tuple[int, int] | None:
    """Return the first and last index of a run of pairs that is surely bad, or None."""
    sums = np.cumsum([0, *evidence])
    stop = int(np.argmax(sums - np.minimum.accumulate(sums)))
    start = int(np.argmin(sums[: stop + 1]))
    sure = sums[stop] - sums[start] > _EVIDENCE_NATS
    return (start, stop - 1) if sure and stop - start >= _LEAST_RUN * len(evidence) else None


def _bad_together(evidence: Mapping[int, float]) -> list[int]:
    """Return the bad bitexts among those that are each too small to judge alone.

    The share of bad bitexts is estimated from all their log odds. If it is surely above zero,
    it is the prior for each.
    """
    odds, shares = np.array(list(evidence.values())), np.linspace(0.01, 0.99, 50)[:, None]
    fits = np.logaddexp(np.log(1 - shares), np.log(shares) + odds).sum(axis=1)
    if fits.max() <= _EVIDENCE_NATS:
        return []
    share = shares[fits.argmax()]
    return list(compress(evidence, odds + np.log(share / (1 - share)) > 0))
