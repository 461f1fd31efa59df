"""The review page: two documents side by side, in one HTML file that needs no network."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import BinaryIO

import pyarrow as pa

from wordweave.files.pages import fill_page
from wordweave.sentences.beads import Bead, review_status
from wordweave.sentences.documents import Opens, joined
from wordweave.sentences.review.words import Range, WordLinker


def page_part(
    names: Sequence[str], documents: Sequence[pa.Table], beads: Sequence[Bead], linker: WordLinker
) -> bytes:
    """Return the section for a pair of documents, with a row for every bead that has text."""
    texts, opens = ([x[name].to_pylist() for x in documents] for name in ("text", "opens"))
    titles = "".join(f"<h2>{escape(name)}</h2>" for name in names)
    lines = [f"<section>\n<header>{titles}</header>"]
    for *sides, score in beads:
        source, target = (joined(texts[k][n] for n in numbers) for k, numbers in enumerate(sides))
        if not (source or target):
            continue
        status, links = review_status(source, target, score), linker.links(source, target)
        kind = Opens(max(opens[k][numbers[0]] for k, numbers in enumerate(sides) if numbers))
        classes = " ".join(filter(None, ["bead", status, kind.name.lower() if kind else ""]))
        cells = (_cell(text, [x[k] for x in links]) for k, text in enumerate((source, target)))
        note = status if status == "unpaired" else f"{score:.2f}"
        lines.append(f'<div class="{classes}">{"".join(cells)}<small>{note}</small></div>')
    return "\n".join([*lines, "</section>\n"]).encode(errors="replace")


def _cell(text: str, linked: Sequence[Range]) -> str:
    """Return a side as HTML. The two words of a link get the same number."""
    parts, at = list[str](), 0
    for number, (start, end) in sorted(enumerate(linked), key=lambda link: link[1]):
        parts += (
            escape(text[at:start]),
            f"<span data-link={number}>{escape(text[start:end])}</span>",
        )
        at = end
    return f'<p dir="auto">{"".join(parts)}{escape(text[at:])}</p>'


def write_page(parts: Iterable[bytes], stream: BinaryIO) -> None:
    """Write the page around its sections."""
    fill_page(__package__, parts, stream)
