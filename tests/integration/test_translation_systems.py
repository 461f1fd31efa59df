"""The manual's way from raw text to a translation system, with SentencePiece and OpusTrainer."""

import gzip
import re
import subprocess

from tests.conftest import ROOT
from tests.corpora import PAIRS, parse_links, write_lines

PAGE = (ROOT / "docs/translation-systems.md").read_text("utf-8")
# As people write: punctuation is glued on, or stands after a no-break space.
RAW = [
    (re.sub(r" ([.,?])", r"\1", a), re.sub(r" ([.,])", r"\1", b).replace(" ?", "\xa0?"))
    for a, b in PAIRS
]


def lines(path):
    return path.read_text("utf-8").splitlines()


def linked_pieces(sources, targets, links):
    rows = zip(sources, targets, parse_links("\n".join(links) + "\n"), strict=True)
    return {(a.split()[i], b.split()[j]) for a, b, found in rows for i, j in found}


def test_the_page(tmp_path):
    for suffix, side in zip(("en", "fr"), zip(*RAW, strict=True), strict=True):
        subprocess.run(["zstd", "-q", write_lines(tmp_path / f"corpus.{suffix}", side)], check=True)
    script = "".join(re.findall(r"(?ms)^```console\n(.*?)^```", PAGE))
    command = ["bash", "-euo", "pipefail", "-c", script]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")
    assert done.returncode == 0, done.stderr

    marian = linked_pieces(*(lines(tmp_path / x) for x in ("pieces.en", "pieces.fr", "guided.txt")))
    assert ("▁a", "▁un") in marian and not any("▁" in pair for pair in marian)
    assert "\n▁un ▁a " in gzip.decompress((tmp_path / "lex.s2t.gz").read_bytes()).decode()

    written, fed = (lines(tmp_path / name) for name in ("train.tsv", "stream.tsv"))
    assert len(written) > 60 and "skipping" not in done.stderr.lower()
    assert {line.split("\t")[0] for line in fed} == {line.split("\t")[0] for line in written}
    assert all(line.split("\t")[2] for line in fed)
