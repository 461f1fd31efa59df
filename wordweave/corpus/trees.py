"""Syntax trees: dependencies in CoNLL-U, and constituents in Penn Treebank brackets."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import NamedTuple

from wordweave.core.problems import MAX_LINE_BYTES, MAX_TOKENS, Problem
from wordweave.core.trees import Tree, is_forest
from wordweave.corpus.rows import TreeRow

_ID, _FORM, _UPOS, _XPOS, _HEAD, _DEPREL = 0, 1, 3, 4, 6, 7
_WORD_ID = re.compile(r"[0-9]{1,9}")
_OTHER_ID = re.compile(r"[0-9]+[-.][0-9]+")  # a multiword range or an empty node
_SENTENCE_COMMENT = re.compile(r"#\s*(sent_id|text)\s*=")
_TOKEN_LINE = re.compile(r"[0-9]+([-.][0-9]+)?(\t[^\t]*){5}\t(_|-?[0-9]+)(\t[^\t]*){1,3}\s*")


@dataclass
class _Sentence:
    line: int
    words: list[list[str]] = field(default_factory=list)
    problem: Problem = Problem.NONE
    announced: bool = False  # its comments say that it is a sentence, even if it has no words


def looks_like_conllu(sample: list[str]) -> bool:
    lines = [line for line in sample if line.strip() and not line.startswith("#")]
    return 2 * sum(bool(_TOKEN_LINE.fullmatch(line)) for line in lines) > len(lines)


def read_conllu(
    lines: Iterable[str | None], unfinished: Callable[[], None] | None = None
) -> Iterator[TreeRow]:
    """Yield each sentence's tree.

    With `unfinished`, a last sentence that no blank line ends is left out, and `unfinished` is
    called.
    """
    sentence = None
    for number, line in enumerate(chain(lines, [] if unfinished else [""]), 1):
        blank = line is not None and not line.strip()
        if sentence and (blank or (sentence.words and _opens_sentence(line))):
            if sentence.words or sentence.problem or sentence.announced:
                yield _row(sentence)
            sentence = None
        if not blank:
            sentence = sentence or _Sentence(number)
            _add(sentence, line)
    if sentence and unfinished:
        unfinished()


def _opens_sentence(line: str | None) -> bool:
    """Return whether a line starts a sentence, for files that lack the blank line."""
    if line is None:
        return False
    return line.startswith(("1\t", "1-")) or bool(_SENTENCE_COMMENT.match(line))


def _add(sentence: _Sentence, line: str | None) -> None:
    if line is None:
        sentence.problem = Problem.LINE_TOO_LONG
    elif line.startswith("#"):
        sentence.announced |= bool(_SENTENCE_COMMENT.match(line))
    else:
        fields = line.split("\t")
        if len(fields) > _DEPREL and _WORD_ID.fullmatch(fields[_ID]) and fields[_FORM]:
            if len(sentence.words) < MAX_TOKENS:
                sentence.words.append(fields)
            else:
                sentence.problem = Problem.TOO_MANY_TOKENS
        elif not _OTHER_ID.fullmatch(fields[_ID]):
            sentence.problem = Problem.MALFORMED_ROW


def _row(sentence: _Sentence) -> TreeRow:
    if sentence.problem:
        return TreeRow(sentence.line, sentence.problem, Tree([]))
    rows = sentence.words
    words = [row[_FORM] for row in rows]
    if all(row[_HEAD] == "_" for row in rows):  # tokenised or tagged, but not parsed
        return TreeRow(sentence.line, Problem.NONE, Tree(words))
    if all(int(row[_ID]) == n and _WORD_ID.fullmatch(row[_HEAD]) for n, row in enumerate(rows, 1)):
        heads = [int(row[_HEAD]) - 1 for row in rows]
        if is_forest(heads):
            tags = [row[_XPOS] if row[_UPOS] == "_" else row[_UPOS] for row in rows]
            tree = Tree(words, heads, tags, [row[_DEPREL] for row in rows])
            return TreeRow(sentence.line, Problem.NONE, tree)
    return TreeRow(sentence.line, Problem.BAD_TREE, Tree(words))


class Word(NamedTuple):
    """A CoNLL-U word: the columns from FORM to DEPREL. An empty one is written as `_`."""

    form: str
    lemma: str
    upos: str
    xpos: str
    features: str
    head: int  # zero-based, or ROOT
    relation: str


def write_sentence(number: int, words: Sequence[Word]) -> str:
    """Return a sentence as CoNLL-U text. An empty one is written as its comments alone."""
    lines = [f"# sent_id = {number}", f"# text = {' '.join(word.form for word in words)}"]
    for position, word in enumerate(words, 1):
        fields = (*word[:5], str(word.head + 1), word.relation)
        lines.append("\t".join([str(position), *(field or "_" for field in fields), "_", "_"]))
    return "\n".join(lines) + "\n\n"


# A bracket as the word of a preterminal, for parsers that do not escape it; a bracket; an atom.
_SYMBOL = re.compile(r"\((?!ROOT |TOP )([^ \t()]+) ([()])\)|([()])|([^ \t()]+)")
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
    """Return whether most sentences are nested trees, not merely text in parentheses."""
    texts = [text for _, text in _sentences(sample, keep_blanks=False) if text]
    trees = sum(bool(_NESTED.match(text)) and text.rstrip().endswith(")") for text in texts)
    return trees > 0 and 2 * trees >= len(texts)


def read_brackets(lines: Iterable[str | None], sample: list[str]) -> Iterator[TreeRow]:
    """Yield each bracketed tree. `sample` shows whether blank lines are empty sentences."""
    for number, text in _sentences(lines, _blanks_are_sentences(sample)):
        if text is None:
            yield TreeRow(number, Problem.LINE_TOO_LONG, Tree([]))
        else:
            yield TreeRow(number, *_parse(text))


def _blanks_are_sentences(sample: list[str]) -> bool:
    """Return whether a blank line is an empty sentence, rather than space between trees."""
    filled = [bool(line.strip()) for line in sample]
    if sum(1 for _ in _sentences(sample, keep_blanks=False)) < sum(filled):
        return False  # trees span lines
    spaced = not any(a and b for a, b in pairwise(filled))
    return not (spaced and (sum(filled) > 2 or filled[-1:] == [False]))


def _sentences(lines: Iterable[str | None], keep_blanks: bool) -> Iterator[tuple[int, str | None]]:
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
        elif line.strip() or keep_blanks:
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
    well_formed, labelling = True, False
    for tag, bracket_word, bracket, atom in _SYMBOL.findall(text):
        if stack and (tag or bracket == "("):
            stack[-1] = (*stack[-1][:2], True)
        if tag:
            words.append(bracket_word)
            tags.append(tag)
        elif bracket == "(":
            stack.append(("", len(words), False))
        elif not stack:
            well_formed = False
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
    if stack or not well_formed:
        return Problem.BAD_TREE, Tree(words)
    return Problem.NONE, Tree(words, tags=tags, spans=sorted(spans, key=lambda s: (s[0], -s[1])))
