"""The time a cell of the default method's kernels on one core, beside that of their arithmetic.

A cell is one source word by one target word. The limit is the kernel's floating-point
operations a cell, a fused multiply-add being one, at the rate of a loop that does nothing else.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.corpora import read_lines, unpack
from benchmarks.measuring import heading, row, wordweave
from wordweave.corpus.ids import encode_sentences
from wordweave.decoding.decoder import Decoder, choose_model
from wordweave.models.joint.agreement import IN_TRAINING, agreed
from wordweave.models.kernels import hmm, lockstep, monolink
from wordweave.models.kernels.cells import by_shape, padded
from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import fma, load, store
from wordweave.models.kernels.vector import LANES

T = TypeVar("T")

_REPEATS = 5
_PAIRS = 10_000
_KERNELS = (
    "lexicon, both directions",
    "belief propagation, 5 sweeps",
    "forward-backward in lockstep, both directions",
    "forward-backward in a beam, both directions",
    "the same, counting jumps",
    "agreement",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpus", default="hansards-50k")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        corpus = unpack(options.data, options.corpus, Path(folder))
        wordweave("train", corpus.source, corpus.target, "--model", f"{folder}/model")
        decoder = Decoder(choose_model(f"{folder}/model"))
        sides = (read_lines(path)[:_PAIRS] for path in (corpus.source, corpus.target))
        pairs = [(e.decode().split(), f.decode().split()) for e, f in zip(*sides, strict=True)]
    cells = sum(len(e) * len(f) for e, f in pairs)
    runs = [_seconds(decoder, pairs) for _ in range(_REPEATS)]
    operation = min(_operation_seconds() for _ in range(_REPEATS))

    heading("kernel", "ns a cell", "operations a cell", "limit, ns")
    kept = _kept_positions(decoder, pairs)
    chains = 2 * (round(2 * kept) + 6)
    # Counted in the loops over cells.
    for name, operations in zip(_KERNELS, (26, 44, 108, chains, chains, 2), strict=True):
        seconds = min(run[name] for run in runs) / cells
        row(name, f"{1e9 * seconds:.1f}", operations, f"{1e9 * operations * operation:.1f}")
    lanes = sum(len(e) * padded.py_func(len(f)) for e, f in pairs)
    print(f"{1e-9 / operation:.0f} operations a ns; padding makes {lanes / cells:.2f} lanes a cell")
    print(f"the beam keeps {kept:.1f} positions a step")


def _kept_positions(decoder: Decoder, pairs: list[tuple[list[str], list[str]]]) -> float:
    block, parameters = encode_sentences(pairs, decoder.words), decoder.parameters
    jumps, kept = parameters.jumps(block, False), 0
    for cells, odds in parameters.lexicon.odds(block):
        for matrix in hmm.posteriors(cells, odds, jumps):
            for n, m, cell in cells.pairs[["n", "m", "cell"]].tolist():
                kept += np.count_nonzero(matrix[cell : cell + n * padded.py_func(m)])
    return kept / sum(len(side.words) for side in block)


def _seconds(decoder: Decoder, pairs: list[tuple[list[str], list[str]]]) -> Counter[str]:
    spent: Counter[str] = Counter()
    lexicon, propagation, in_lockstep, chains, counting, agreement = _KERNELS

    def timed(name: str, function: Callable[..., T], *arguments: object) -> T:
        began = time.perf_counter_ns()
        result = function(*arguments)
        spent[name] += (time.perf_counter_ns() - began) / 1e9
        return result

    block, parameters = encode_sentences(pairs, decoder.words), decoder.parameters
    runs, common = parameters.lexicon.odds(block, by_shape(block)), parameters.common(block)
    uncounted, counted = (parameters.jumps(block, each) for each in (False, True))
    while run := timed(lexicon, next, runs, None):
        cells, odds = run
        weights = timed(propagation, monolink.link_weights, cells, *odds)
        timed(propagation, monolink.beliefs, cells, weights, 5)
        timed(in_lockstep, lockstep.posteriors, cells, odds, uncounted)
        timed(chains, hmm.posteriors, cells, odds, uncounted)
        posteriors = timed(counting, hmm.posteriors, cells, odds, counted)
        timed(agreement, agreed, cells, posteriors, odds, common, IN_TRAINING)
    return spent


def _operation_seconds() -> float:
    values, rounds = np.linspace(0.1, 0.9, 7 * LANES, dtype=np.float32), 10_000_000
    began = time.perf_counter()
    _multiply_and_add(values, rounds)
    return (time.perf_counter() - began) / (rounds * 6 * LANES)


@kernel
def _multiply_and_add(values: np.ndarray, rounds: int) -> None:
    """Six chains hide the latency of a multiply-add, and still fit AVX2's registers."""
    a, b, c = load(values, 0), load(values, LANES), load(values, 2 * LANES)
    d, e, f = load(values, 3 * LANES), load(values, 4 * LANES), load(values, 5 * LANES)
    k = load(values, 6 * LANES)
    for _ in range(rounds):
        a, b, c = fma(a, k, k), fma(b, k, k), fma(c, k, k)
        d, e, f = fma(d, k, k), fma(e, k, k), fma(f, k, k)
    store(values, 0, a + b + c + d + e + f)


if __name__ == "__main__":
    main()
