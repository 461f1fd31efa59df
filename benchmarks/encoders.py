"""The encoders against SimAlign on the CPU: AER, speed and memory.

wordweave trains on the whole corpus first. Each aligner then aligns the gold pairs, as a whole
process with every core. Its start-up is the time for one pair, and is left out of its pairs a
second. wordweave is timed on several copies of the pairs, as it would else be done too soon.

With --stubbed, it times only what surrounds the network.
"""

import argparse
import gc
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from benchmarks.corpora import Corpus, read_lines, read_sides, unpack
from benchmarks.measuring import WORDWEAVE, heading, measure, row, scores, wordweave

_COPIES = {"labse": 3, "minilm": 8}
_STARTS = 2  # the faster counts; the first may download and compile


class Result(NamedTuple):
    aer: float
    start: float
    rate: float
    megabytes: float


def run(command: Sequence[object], corpus: Corpus, copies: int, folder: Path) -> Result:
    pairs, links = len(read_lines(corpus.gold)), folder / "links"

    def text(count: int, times: int) -> list[Path]:
        paths = [folder / "source", folder / "target"]
        for path, side in zip(paths, (corpus.source, corpus.target), strict=True):
            path.write_bytes(b"".join(read_lines(side)[:count]) * times)
        return paths

    start = min(measure([*command, *text(1, 1)]).seconds for _ in range(_STARTS))
    cost = measure([*command, *text(pairs, copies)], links)
    rate = (pairs * copies - 1) / (cost.seconds - start)
    return Result(scores(links, corpus.gold).aer, start, rate, cost.megabytes)


def report_stubbed(data: Path, corpus: str) -> None:
    import torch

    from wordweave.encoder.checkpoint import find_checkpoint
    from wordweave.encoder.encoder import Encoder

    pairs = read_sides(data, corpus, 8000)
    heading("encoder", "pairs/s", "with vectors of one number")
    for name in _COPIES:
        rates = []
        for arithmetic in (True, False):
            encoder = Encoder(find_checkpoint(name).folder(), "cpu")
            network = encoder.network
            width = network.model.config.hidden_size
            if not arithmetic:  # with a GPU's batches, what is left is the host's work
                width, network.batch = 1, 32_768
            noise = torch.randn(1, network.window, width)
            network._run = lambda ids, _, noise=noise, layers=network.middle + 1: (
                [noise[:, : ids.shape[1]].expand(len(ids), -1, -1)] * layers
            )
            gc.collect()  # of what loading left
            began = time.perf_counter()
            encoder.similarities(pairs)
            rates.append(f"{len(pairs) / (time.perf_counter() - began):,.0f}")
        row(name, *rates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--corpora", nargs="+", default=["xlwa-es", "xlwa-hu", "xlwa-ru"])
    parser.add_argument("--peer-python", default=sys.executable, help="one that has simalign")
    parser.add_argument("--stubbed", action="store_true")
    options = parser.parse_args()
    if options.stubbed:
        report_stubbed(options.data, options.corpora[0])
        return
    heading("corpus", "aligner", "AER", "start-up s", "pairs/s", "times SimAlign's", "peak MB")
    for name in options.corpora:
        with tempfile.TemporaryDirectory() as temporary:
            folder = Path(temporary)
            corpus, model = unpack(options.data, name, folder), folder / "model"
            wordweave("train", corpus.source, corpus.target, "--model", model)
            peer = run([options.peer_python, "-m", "benchmarks.simalign_peer"], corpus, 1, folder)
            results = {"SimAlign": peer}
            for encoder, copies in _COPIES.items():
                flags = "--model", model, "--encoder", encoder, "--device", "cpu"
                results[encoder] = run([*WORDWEAVE, "align", *flags], corpus, copies, folder)
        for aligner, (aer, start, rate, megabytes) in results.items():
            figures = (f"{x:.1f}" for x in (100 * aer, start, rate, rate / peer.rate))
            row(name, aligner, *figures, f"{megabytes:.0f}")


if __name__ == "__main__":
    main()
