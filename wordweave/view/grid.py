"""Drawing a pair's links as a grid of characters, for a terminal."""

from unicodedata import category, east_asian_width

from wordweave.core.metrics import Link
from wordweave.view.pairs import Pair

_SURE = 0.8
_MARKS = {
    "●": ("link", "36"),
    "•": (f"confidence under {_SURE}", "36"),
    "×": ("not in the gold", "31"),
    "○": ("missed", "33"),
    "?": ("possible", "2"),
    "·": ("", "2"),
}
_LONGEST_WORD = 24
_MIN_BAND = 4
_JOINERS = "\u200c\u200d"  # part of the spelling of Persian, Indic scripts and emoji


def draw(pair: Pair, columns: int, colour: bool) -> str:
    """Draw a grid of source rows and target columns, in bands that fit `columns` characters.

    Words stand to the right of the grid, so no script's width or direction can bend it.
    """
    source, target = ([_label(word) for word in side] for side in (pair.source, pair.target))
    widest = max(map(_width, source))
    band = max((columns - 1 - max(widest, *map(_width, target))) // 2, _MIN_BAND)
    lines, used = [f"pair {pair.number}"], set()
    for start in range(0, len(target), band):
        shown = range(start, min(start + band, len(target)))
        lines += [
            "",
            *(_painted("│ " * (j - start) + "┌ ", "2", colour) + target[j] for j in shown),
        ]
        for i, word in enumerate(source):
            marks = [_mark(pair, (i, j)) for j in shown]
            used.update(marks)
            line = " ".join(_painted(mark, _MARKS[mark][1], colour) for mark in marks) + "  " + word
            partners = " ".join(target[j] for j in shown if (i, j) in pair.links)
            if partners and 2 * len(shown) + widest + 4 + _width(partners) <= columns:
                line += " " * (widest - _width(word)) + _painted(f" → {partners}", "2", colour)
            lines.append(line)
    if used - set("●·"):
        legend = (f"{x} {meaning}" for x, (meaning, _) in _MARKS.items() if meaning and x in used)
        lines += ["", "  ".join(legend)]
    return "\n".join(lines) + "\n"


def _mark(pair: Pair, link: Link) -> str:
    gold = pair.gold
    if link in pair.links:
        if gold and link not in gold.possible:
            return "×"
        return "●" if pair.links[link] >= _SURE else "•"
    if gold and link in gold.possible:
        return "○" if link in gold.sure else "?"
    return "·"


def _label(word: str) -> str:
    """Return a word cut to length, with its unprintable characters escaped."""
    shown = "".join(
        char if char.isprintable() or char in _JOINERS else ascii(char)[1:-1] for char in word[:200]
    )
    if _width(shown) <= _LONGEST_WORD and len(word) <= 200:
        return shown
    while _width(shown) >= _LONGEST_WORD:
        shown = shown[:-1]
    return shown + "…"


def _width(text: str) -> int:
    """Return a text's width in terminal cells: 0 for a combining mark, 2 for a wide character."""
    return sum(
        1 + (east_asian_width(char) in "WF")
        for char in text
        # Hangul's vowels and finals join the letter before them.
        if category(char) not in ("Mn", "Me", "Cf") and not "\u1160" <= char <= "\u11ff"
    )


def _painted(text: str, code: str, colour: bool) -> str:
    return f"\x1b[{code}m{text}\x1b[0m" if colour else text
