"""What the web pages that wordweave writes have in common."""

import base64
import hashlib
from collections.abc import Iterable
from importlib.resources import files
from typing import BinaryIO


def fill_page(package: str, sections: Iterable[bytes], stream: BinaryIO, library: str = "") -> None:
    """Write a self-contained HTML page from a package's page.html, page.css and page.js.

    The `sections` fill the template's `{sections}`. `library` is a script that runs before page.js.
    """
    html, style, own = (
        files(package).joinpath(f"page.{x}").read_text("utf-8") for x in ("html", "css", "js")
    )
    script = library + own
    before, after = html.split("{sections}\n")
    stream.write(before.format(policy=content_policy(style, script), style=style).encode())
    stream.writelines(sections)
    stream.write(after.format(script=script).encode())


def content_policy(style: str, script: str) -> str:
    """Return the policy under which only this style and this script run, and nothing is fetched."""
    return f"default-src 'none'; style-src '{_digest(style)}'; script-src '{_digest(script)}'"


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
