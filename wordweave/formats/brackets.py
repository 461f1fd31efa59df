"""Constituency trees in Penn Treebank brackets, one on a line or indented over several."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise

from wordweave.core.limits import MAX_LINE_BYTES
from wordweave.core.problems import Problem
from wordweave.core.trees import Tree
from wordweave.formats.rows import TreeRow

# A bracket as the word of a preterminal, for parsers that do not escape it; a bracket; an atom.
_PIECE = re.compile(r"\((?!ROOT |TOP )([^ \t()]+) ([()])\)|([()])|([^ \t()]+)")
_NESTED = re.compile(r"\s*\(\s*[^\s()]*\s*\([^\s()]+[\s(]")
_ESCAPES = {
    "-LRB-": "(",
    "-RRB-": ")",
    "-LSB-": "[",
    "-RSB-": "]",
    "-LCB-": "{",
    "-RCB-": "}",
    "\\/": "/",
    "\\*": "*",
}
_ESCAPE = re.compile("|".join(map(re.escape, _ESCAPES)))
_TRACE = "-NONE-"


def looks_like_brackets(sample: list[str]) -> bool:
    """Tell whether most sentences are nested trees, not merely text in parentheses."""
    texts = [text for _, text in _sentences(sample, blanks_count=False) if text]
    trees = sum(bool(_NESTED.match(text)) and text.rstrip().endswith(")") for text in texts)
    return trees > 0 and 2 * trees >= len(texts)


def read_brackets(lines: Iterable[str | None], sample: list[str]) -> Iterator[TreeRow]:
    for number, text in _sentences(lines, _blanks_count(sample)):
        if text is None:
            yield TreeRow(number, Problem.LINE_TOO_LONG, Tree([]))
        else:
            yield TreeRow(number, *_parse(text))


def _blanks_count(sample: list[str]) -> bool:
    """Tell whether a blank line is an empty sentence, or only space between trees."""
    filled = [bool(line.strip()) for line in sample]
    if sum(1 for _ in _sentences(sample, blanks_count=False)) < sum(filled):
        return False  # trees span lines
    spaced = not any(a and b for a, b in pairwise(filled))
    return not (spaced and (sum(filled) > 2 or filled[-1:] == [False]))


def _sentences(lines: Iterable[str | None], blanks_count: bool) -> Iterator[tuple[int, str | None]]:
    """Yield each tree's first line number and text; None for one that is too long.

    Only an indented line continues a tree, so a missing bracket cannot swallow the next one.
    """
    parts: list[str] = []
    first = depth = size = 0
    for number, line in enumerate(chain(lines, [None]), 1):
        continues = line and line.strip() and line[0] in " \t)" and depth > 0
        if first and not continues:
            yield first, " ".join(parts) if size <= MAX_LINE_BYTES else None
            parts, first, depth, size = [], 0, 0, 0
        if line is None:
            first, size = number, MAX_LINE_BYTES + 1
        elif line.strip() or blanks_count:
            first = first or number
            depth += line.count("(") - line.count(")")
            size += len(line)
            if size <= MAX_LINE_BYTES:
                parts.append(line)


def _parse(text: str) -> tuple[Problem, Tree]:
    words: list[str] = []
    tags: list[str] = []
    spans: set[tuple[int, int]] = set()
    # For each open bracket: its label, its first word, and whether it holds other brackets.
    stack: list[tuple[str, int, bool]] = []
    sound, labelling = True, False
    for tag, bracket_word, bracket, atom in _PIECE.findall(text):
        if stack and (tag or bracket == "("):
            stack[-1] = (*stack[-1][:2], True)
        if tag:
            words.append(bracket_word)
            tags.append(tag)
        elif bracket == "(":
            stack.append(("", len(words), False))
        elif not stack:
            sound = False
            if atom:
                words.append(atom)
        elif bracket == ")":
            _, start, nested = stack.pop()
            if len(words) - start > (0 if nested else 1):
                spans.add((start, len(words)))
        elif labelling:
            stack[-1] = (atom, len(words), False)
        elif stack[-1][0] != _TRACE:
            words.append(_ESCAPE.sub(lambda found: _ESCAPES[found[0]], atom))
            tags.append(stack[-1][0])
        labelling = bracket == "("
    if stack or not sound:
        return Problem.BAD_TREE, Tree(words)
    return Problem.NONE, Tree(words, tags=tags, spans=sorted(spans, key=lambda s: (s[0], -s[1])))
