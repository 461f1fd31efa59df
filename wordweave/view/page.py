"""Rendering pairs as a self-contained web page."""

import json
import os
from importlib.resources import files
from string import Template
from typing import Any

from wordweave.core.metrics import Gold, Link
from wordweave.files.pages import content_policy
from wordweave.view.drawing import drawing_data, drawing_script, drawing_style
from wordweave.view.pairs import Checked, Pair, Selection

_SCRIPTS = (
    *("search.js", "storage.js", "corpus.js", "corrections.js"),
    *("card.js", "list.js", "correcting.js", "page.js"),
)
_STALE = "Its words have changed since it was aligned, so its links may be wrong."


def web_page(selection: Selection, worst: bool) -> bytes:
    """Return the HTML page for some pairs.

    For safety, corpus text goes in only as JSON, and the page's policy lets only its own script
    run.
    """
    compared = selection.comparison
    folder = os.path.commonpath([os.path.dirname(pair.file) for pair in selection.pairs])
    data = {
        "title": selection.title,
        "index": selection.corpus._asdict(),
        "worst": worst,
        "total": selection.total,
        "scores": compared and compared.scores._asdict(),
        "errors": compared and {"wrong": compared.wrong, "missed": compared.missed},
        "warnings": selection.warnings,
        "checked": list(map(_checked, selection.checked)),
        "pairs": [
            _record(pair, os.path.relpath(pair.file, folder or ".")) for pair in selection.pairs
        ],
    }
    text = json.dumps(data, ensure_ascii=False, separators=(",", ":")).replace("<", "\\u003c")
    style = drawing_style() + _asset("page.css")
    script = drawing_script() + "".join(map(_asset, _SCRIPTS))
    policy = content_policy(style, script)
    page = Template(_asset("page.html"))
    return page.substitute(policy=policy, style=style, script=script, data=text).encode(
        errors="replace"
    )


def _record(pair: Pair, file: str) -> dict[str, Any]:
    gold = pair.gold
    optional = {
        "id": pair.id,
        "gold": gold and _sure_and_possible(gold),
        "skipped": bool(pair.skipped),
        "notice": f"Not aligned: it has {pair.skipped}." if pair.skipped else pair.stale and _STALE,
    }
    return (
        {"number": pair.number, "file": file, "line": pair.line, "quality": round(pair.quality, 4)}
        | drawing_data(pair.source, pair.target, pair.links, gold)
        | {name: value for name, value in optional.items() if value}
    )


def _checked(checked: Checked) -> dict[str, Any]:
    number, links, tokens = checked.pair
    record = {"number": number, "sides": tokens, "gold": _sure_and_possible(links)}
    return record | ({"id": checked.id} if checked.id else {})


def _sure_and_possible(gold: Gold) -> list[list[Link]]:
    return [sorted(gold.sure), sorted(gold.possible - gold.sure)]


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
