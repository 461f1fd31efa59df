"""Writing findings as text, JSON Lines or a page, and reading a baseline of known ones."""

import hashlib
import json
from collections.abc import Collection, Iterator, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple
from unicodedata import normalize

import numpy as np

from wordweave.checking.checker import Checked, Pair
from wordweave.checking.findings import Finding
from wordweave.core.block import SIDES
from wordweave.core.controls import visible
from wordweave.core.errors import InputError
from wordweave.corpus.batch import Batch
from wordweave.corpus.write import json_lines
from wordweave.files.streams import input_file
from wordweave.files.text import read_lines
from wordweave.terms.report import marked

_JSON = json.JSONEncoder(ensure_ascii=False)
_CONTENT = "kind", "side", "text", *SIDES  # the fields by which a baseline knows a finding


class Faulty(NamedTuple):
    """A pair that has findings."""

    row: int
    file: str
    line: int
    id: str | None
    pair: Pair
    findings: list[Finding]

    def records(self) -> Iterator[dict[str, Any]]:
        place = {"file": self.file, "line": self.line, "id": self.id}
        texts = dict(zip(SIDES, self.pair.written, strict=True))
        return (place | asdict(finding) | texts for finding in self.findings)


def faulty_pairs(batch: Batch, checked: Checked, baseline: Collection[bytes]) -> list[Faulty]:
    """Return a batch's pairs that have findings which the baseline lacks."""
    found, has_ids = [], "id" in batch.raw.column_names
    for row, pair in checked.pairs(np.array(list(checked.findings), int)):
        line, id = batch.raw["line"][row].as_py(), batch.raw["id"][row].as_py() if has_ids else None
        each = Faulty(row, batch.file, line, id, pair, checked.findings[row])
        if baseline:
            both = zip(each.findings, each.records(), strict=True)
            each = each._replace(findings=[x for x, record in both if _key(record) not in baseline])
        if each.findings:
            found.append(each)
    return found


def read_baseline(path: str) -> frozenset[bytes]:
    """Return the keys of the findings in a JSON Lines file that `check` wrote."""
    input, keys = input_file(path), set()
    for number, line in enumerate(read_lines(input, None), 1):
        try:
            if line is None or line.strip():
                keys.add(_key(json.loads(line or "")))
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{input.name}, line {number}: not a finding; write a baseline with "
                "wordweave check -o FILE.jsonl"
            ) from None
    return frozenset(keys)


def _key(record: dict[str, Any]) -> bytes:
    content = [normalize("NFC", record[name]) for name in _CONTENT]
    return hashlib.sha256(json.dumps(content).encode()).digest()[:16]


def text_part(pairs: Sequence[Faulty], checked: Checked) -> bytes:
    """Return a line for each finding, as a compiler would write it, and then the pair."""
    lines = []
    for each in pairs:
        for x in each.findings:
            where = f"{each.file}:{each.line}:" + (f" [{each.id}]" if each.id else "")
            figure = f" ({x.probability:.2f})" if x.probability < 1 else ""
            lines.append(visible(f'{where} {x.kind}: "{x.text}": {x.message}{figure}'))
        for side, text in zip(SIDES, each.pair.written, strict=True):
            spans = [(x.start, x.end) for x in each.findings if x.side == side]
            lines.append(f"    {marked(text, spans)}".rstrip())
    return "".join(f"{line}\n" for line in lines).encode(errors="backslashreplace")


def json_part(pairs: Sequence[Faulty], checked: Checked) -> bytes:
    return json_lines((record for each in pairs for record in each.records()), _JSON)
