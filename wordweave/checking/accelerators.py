"""Taking the marks of menus' access keys out of text, as in `Pass&wort` and `_Open`."""

import re

from wordweave.corpus.codes import ENTITY

MAY_HAVE_MARK = r"[&_][\pL\pN]"
_CHUNK = re.compile(r"[\w&]*[&_][\w&]*")
_ABBREVIATION = re.compile(r"[A-Z]+&[A-Z]+")  # R&D


def find_mark(text: str, other: str) -> int | None:
    """Return the place of a text's access key mark, if it has exactly one.

    A word that the `other` side has too, with the mark inside it, is an identifier.
    """
    places = []
    for chunk in _CHUNK.finditer(text):
        marks = [found.start() for found in re.finditer("[&_]", chunk[0])]
        at = chunk.start() + marks[0]
        if (
            len(marks) == 1
            and text[at + 1 : at + 2].isalnum()
            and not (ENTITY.match(text, at) or _ABBREVIATION.fullmatch(chunk[0]))
            and not (marks[0] and (chunk[0] in other or _is_in_code(text, chunk.start())))
        ):
            places.append(at)
    return places[0] if len(places) == 1 else None


def _is_in_code(text: str, start: int) -> bool:
    """Whether a word opens a placeholder or a tag, or is a part of an option or an address."""
    return bool(start) and text[start - 1] in "%({$<=/-.@?"
