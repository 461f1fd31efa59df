"""The warning that a corpus's lines are out of step."""

from collections.abc import Sequence

from wordweave.corpus.mismatches import Stretch, mismatched_runs
from wordweave.corpus.sources import BlockSummary, ReadTask
from wordweave.decoding.decoder import ModelChoice
from wordweave.models.registry import DEFAULT
from wordweave.pipeline.workspace import Workspace
from wordweave.transforms.gate import BlockStretches, JudgeLines

_LEAST_EVEN = 0.1  # of a corpus's lines, for a model to be asked
_JUDGED, _LEAST_STRIDE, _MOST_STRIDE = 400, 3, 200
_MOST_RUNS = 3  # that are listed

Runs = dict[int, list[Stretch]]  # by bitext


def check_lengths(
    space: Workspace, tasks: Sequence[ReadTask], blocks: Sequence[BlockSummary]
) -> None:
    _warn(space, runs_in(tasks, blocks))


def check_scores(
    space: Workspace, model: ModelChoice, tasks: Sequence[ReadTask], blocks: Sequence[BlockSummary]
) -> None:
    """Warn of lines out of step by the model's scores, where lengths are too even to tell."""
    lines, manifest = sum(block.lines for block in blocks), model.manifest
    if sum(block.even for block in blocks) < _LEAST_EVEN * lines:
        return
    if manifest.recipe.method != DEFAULT or not manifest.vocabulary:
        return
    stride = min(max(lines // _JUDGED, _LEAST_STRIDE), _MOST_STRIDE)
    place = space.for_cells(sum(block.cells for block in blocks))
    judged = place.run("checking lines", JudgeLines(model, stride), tasks).of(BlockStretches)
    told = runs_in(tasks, blocks)

    def is_news(bitext: int, run: Stretch) -> bool:
        shared = (min(run.last, x.last) - max(run.first, x.first) for x in told[bitext])
        return max(shared, default=0) < 0.8 * (run.last - run.first)

    found = runs_in(tasks, judged)
    _warn(space, {k: [run for run in runs if is_news(k, run)] for k, runs in found.items()})


def runs_in(tasks: Sequence[ReadTask], blocks: Sequence[BlockSummary | BlockStretches]) -> Runs:
    """Return each bitext's runs of mismatched lines, from the evidence of its blocks."""
    stretches: Runs = {}
    for block in blocks:
        stretches.setdefault(tasks[block.task].bitext, []).extend(block.stretches)
    return {bitext: mismatched_runs(each) for bitext, each in stretches.items()}


def _warn(space: Workspace, runs: Runs) -> None:
    if not (faulty := [bitext for bitext, each in runs.items() if each]):
        return
    first = runs[faulty[0]]
    lines = ", ".join(f"{run.first:,} to {run.last:,}" for run in first[:_MOST_RUNS])
    more = sum(map(len, runs.values())) - len(first[:_MOST_RUNS])
    message = (
        f"{space.corpus.parts()[faulty[0]].name}: in about lines {lines}"
        + f" (and in {more:,} more run{'s' * (more > 1)} of the corpus)" * bool(more)
        + ", the sides do not match, so the lines may be out of step; pair them with "
        "`wordweave sentences`, or with --key if they have ids"
    )
    space.reporter.warn_of_input(message)
