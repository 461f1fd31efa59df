"""Parallel text without gold links, whose terms allow shipping what was fitted on it.

`ntrex-zho` is NTREX's English with its Chinese, tokenised by ICU. `post-edits-ro-en` is MLQE-PE's
Romanian with its post-edited English.
"""

import gzip
import json
from pathlib import Path
from typing import Any

from wordweave.core.options import ReadOptions
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.sources import find_files

Pair = tuple[list[str], list[str]]

_NTREX = "arb deu ell fin fra heb hun ind jpn kor pol rus spa swa tam tha tur vie zho"
_POST_EDITS = "en-de en-zh et-en ne-en ro-en ru-en si-en"
NTREX = tuple(f"ntrex-{language}" for language in _NTREX.split())
POST_EDITS = tuple(f"post-edits-{languages}" for languages in _POST_EDITS.split())
CORPORA = (*NTREX, *POST_EDITS)


def read_pairs(data: Path, corpus: str) -> list[Pair]:
    if corpus in POST_EDITS:
        return [(x["source"].split(), x["target"].split()) for x in post_edits(data, corpus)]
    paths = [f"{data}/ntrex/{name}.txt.gz" for name in ("eng", corpus.removeprefix("ntrex-"))]
    text = FileCorpus(find_files(paths), ReadOptions(tokenize=True, raw=(True, True)))
    tables = (batch.table() for batch in text.batches(10_000))
    return [(row["source"], row["target"]) for table in tables for row in table.to_pylist()]


def post_edits(data: Path, corpus: str) -> list[dict[str, Any]]:
    path = data / "post-edits" / f"{corpus.removeprefix('post-edits-')}.jsonl.gz"
    with gzip.open(path, "rt", encoding="utf-8") as lines:
        return list(map(json.loads, lines))
