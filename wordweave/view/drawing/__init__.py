"""The scripts that draw a pair, in a notebook and on the page of `view`, and the data they take."""

import html
import json
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any
from unicodedata import bidirectional

from wordweave.core.controls import visible
from wordweave.core.metrics import Gold, Link


def drawing_data(
    source: Sequence[str],
    target: Sequence[str],
    confidences: Mapping[Link, float],
    gold: Gold | None = None,
) -> dict[str, Any]:
    """Return a pair as the JSON data that the drawing scripts take.

    A link is [i, j, kind, confidence]. One that only the gold has lacks the confidence.
    """
    links: list[list[Any]] = [
        [*link, "wrong" if gold and link not in gold.possible else "found", round(confidence, 2)]
        for link, confidence in confidences.items()
    ]
    if gold:
        absent = sorted(gold.possible - confidences.keys())
        links += ([*link, "missed" if link in gold.sure else "possible"] for link in absent)
    return {
        "sides": [source, target],
        "directions": [_direction(source), _direction(target)],
        "links": links,
    }


def drawing_script() -> str:
    return _asset("layout.js") + _asset("pointing.js") + _asset("picture.js")


def drawing_style() -> str:
    return _asset("drawing.css")


def element_script() -> str:
    """Return the script that defines <wordweave-pair>, which draws the data in its `data-pair`."""
    style = f"const STYLE = {json.dumps(drawing_style())};"
    return f"(() => {{{drawing_script()}{style}{_asset('notebook.js')}}})();"


def notebook_html(
    source: Sequence[str], target: Sequence[str], confidences: Mapping[Link, float]
) -> str:
    """Return HTML that draws a pair, or lists its linked words where scripts do not run."""
    data = html.escape(json.dumps(drawing_data(source, target, confidences)))
    words = ", ".join(f"{_isolated(source[i])} – {_isolated(target[j])}" for i, j in confidences)
    # The classes keep a notebook from typesetting what lies between two dollar signs.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><wordweave-pair data-pair="{data}">'
        f"{words or 'no links'}</wordweave-pair></div>"
        f"<script>{element_script()}</script>"
    )


def _isolated(token: str) -> str:
    return f"<bdi>{html.escape(visible(token))}</bdi>"


def _direction(words: Sequence[str]) -> str:
    """Return `rtl` or `ltr` by most words, as right-to-left text may open with a Latin name."""
    strong = ([x for x in map(bidirectional, word[:8]) if x in ("L", "R", "AL")] for word in words)
    firsts = [classes[0] for classes in strong if classes]
    return "rtl" if firsts and 2 * firsts.count("L") <= len(firsts) else "ltr"


def _asset(name: str) -> str:
    return files(__name__).joinpath(name).read_text("utf-8")
