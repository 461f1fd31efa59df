"""The check that a translation has its source's placeholders and tags."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from wordweave.corpus.codes import PLACEHOLDER, KeyedCode, Markup, Role, find_codes

MAY_HAVE_CODES = "[%{<]"
_POSITION = re.compile(r"(?<=[%*])\d+\$")  # by which a translation reorders its arguments
_DATE_FORMAT = re.compile(r"%[-_0E]?[YyHIMbBaATR](?!\w)")
_COUNT = re.compile(r"%[^a-zA-Z]*[hlz]*[diun]|%<PRI[du]|%\((?:count|num|n)\)|\{(?:count|num|n)\}")


def unmatched(texts: Sequence[str], markup: Markup) -> Iterator[tuple[int, KeyedCode]]:
    """Yield the side and the code of each that one side has more often than the other."""
    is_date = bool(_DATE_FORMAT.search(texts[0]))  # each language has its own
    sides = [
        [*_in_text(text, not is_date), *given]
        for text, given in zip(texts, markup.codes, strict=True)
    ]
    for side in (0, 1):
        others = Counter(code.key for code in sides[1 - side])
        for code in sides[side]:
            others[code.key] -= 1
            # A plural form may spell its number out, or add it.
            if others[code.key] < 0 and not (markup.plural and _COUNT.match(code.key)):
                yield side, code


def _in_text(text: str, placeholders: bool) -> Iterator[KeyedCode]:
    for found in PLACEHOLDER.finditer(text) if placeholders else ():
        if found[0] != "%%":
            yield KeyedCode(_POSITION.sub("", found[0]), found[0], *found.span())
    for code in find_codes(text):
        closing = "/" * (code.role is Role.CLOSES)
        yield KeyedCode(f"<{closing}{code.name}>", code.tag, code.start, code.end)
