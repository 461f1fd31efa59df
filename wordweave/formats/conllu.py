"""Dependency trees in CoNLL-U."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from wordweave.core.limits import MAX_TOKENS
from wordweave.core.problems import Problem
from wordweave.core.trees import Tree, is_forest
from wordweave.formats.rows import TreeRow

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
    """With `unfinished`, a last sentence without a blank line after it is left out."""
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
    """Notice a new sentence without a blank line before it, as `cat` can leave one."""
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
