"""AER, wall time and peak memory of wordweave and its peers, side by side in one run."""

import argparse
import shlex
import sys
import tempfile
from itertools import takewhile
from pathlib import Path

from benchmarks.corpora import STANDARD, Corpus, unpack
from benchmarks.measuring import Cost, heading, row, scores, wordweave
from benchmarks.peers import PEERS, find_program, run_peer
from wordweave.core.scoring import Scores

_WARM_UP_PAIRS = 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder of corpora; see benchmarks/corpora.py")
    parser.add_argument("corpora", nargs="*", default=STANDARD, metavar="corpus")
    parser.add_argument("--peers", nargs="*", choices=PEERS, default=list(PEERS))
    parser.add_argument(
        "--run",
        action="append",
        metavar="OPTIONS",
        help="options for one run of wordweave, as in --run='--method cla'; "
        "{default} stands for a default model of the corpus",
    )
    options = parser.parse_args()
    peers = [peer for peer in options.peers if find_program(peer)]
    for peer in sorted(set(options.peers) - set(peers)):
        print(f"skipping {peer}: {PEERS[peer][0]} is not on PATH", file=sys.stderr)

    heading("corpus", "aligner", "AER", "precision", "recall", "seconds", "time ratio", "peak MB")
    for name in options.corpora:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            compare(unpack(options.data, name, folder), options.run or [""], peers, folder)


def compare(corpus: Corpus, runs: list[str], peers: list[str], folder: Path) -> None:
    """Times are also given as ratios to the first run's."""
    costs: list[Cost] = []

    def show(name: str, cost: Cost, found: Scores) -> None:
        costs.append(cost)
        rates = (f"{100 * rate:.1f}" for rate in (found.aer, found.precision, found.recall))
        ratio = f"{cost.seconds / costs[0].seconds:.1f}"
        row(corpus.name, name, *rates, f"{cost.seconds:.1f}", ratio, f"{cost.megabytes:.0f}")

    if any("{default}" in run for run in runs):
        wordweave("train", corpus.source, corpus.target, "--model", folder / "default")
    heads = [_head(path) for path in (corpus.source, corpus.target)]
    for run in runs:
        arguments = [
            word.replace("{default}", str(folder / "default")) for word in shlex.split(run)
        ]
        wordweave("align", *heads, *arguments)  # fills numba's cache
        cost = wordweave("align", corpus.source, corpus.target, *arguments, output=folder / "links")
        show(f"wordweave {run}".strip(), cost, scores(folder / "links", corpus.gold))
    for peer in peers if corpus.source.suffix != ".conllu" else ():
        show(peer, *run_peer(peer, corpus, folder))


def _head(path: Path) -> Path:
    left = _WARM_UP_PAIRS

    def wanted(line: bytes) -> bool:
        nonlocal left
        left -= path.suffix != ".conllu" or not line.strip()
        return left > 0

    head = path.with_name(f"head-{path.name}")
    with path.open("rb") as file:
        head.write_bytes(b"".join(takewhile(wanted, file)))
    return head


if __name__ == "__main__":
    main()
