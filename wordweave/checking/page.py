"""The findings as a web page, which marks their words and draws each pair's links."""

import json
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from typing import BinaryIO

import numpy as np

from wordweave.checking.checker import Checked
from wordweave.checking.findings import Finding
from wordweave.checking.glossary import Links
from wordweave.checking.report import Faulty
from wordweave.core.block import SIDES
from wordweave.core.controls import visible
from wordweave.files.pages import fill_page
from wordweave.view.drawing import drawing_data, element_script


def page_part(pairs: Sequence[Faulty], checked: Checked) -> bytes:
    links = checked.links(np.array([each.row for each in pairs], int))
    return "".join(map(_card, pairs, links)).encode(errors="replace")


def write_page(parts: Iterable[bytes], stream: BinaryIO, pairs_before: int) -> None:
    fill_page(__package__, parts, stream, element_script())


def _card(each: Faulty, links: Links) -> str:
    pair, title = each.pair, f"{each.file}:{each.line}" + (f" [{each.id}]" if each.id else "")
    sides = [[x for x in each.findings if x.side == side] for side in SIDES]
    texts = "".join(
        f'<p dir="auto">{"".join(_marked(text, own))}</p>'
        for text, own in zip(pair.written, sides, strict=True)
    )
    items = "".join(
        f"<li><b>{x.kind}</b> <bdi>{_text(x.text)}</bdi>: {_text(x.message)} "
        f"<small>{x.probability:.2f}</small></li>"
        for x in each.findings
    )
    data = drawing_data(pair.tokens[0], pair.tokens[1], links)
    data["marked"] = [
        [
            at
            for at, (start, end) in enumerate(pair.span(k, *x) for x in pair.offsets[k])
            if any(start < x.end and x.start < end for x in sides[k])
        ]
        for k in (0, 1)
    ]
    drawing = f'<div data-pair="{escape(json.dumps(data))}"></div>' if pair.tokens[0] else ""
    return f"<article><h2>{_text(title)}</h2>{texts}<ul>{items}</ul>{drawing}</article>\n"


def _marked(text: str, findings: Sequence[Finding]) -> Iterator[str]:
    at = 0
    for each in findings:
        start = max(each.start, at)
        yield _text(text[at:start])
        at = max(each.end, at)
        yield f'<mark title="{each.kind}">{_text(text[start:at])}</mark>'
    yield _text(text[at:])


def _text(text: str) -> str:
    return escape(visible(text))
