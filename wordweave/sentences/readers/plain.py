"""Finding the paragraphs and sentences of plain text, hard-wrapped or not."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import pairwise

from wordweave.sentences.documents import Opens, Sentence, joined_with_starts, single_spaced
from wordweave.sentences.splitting import sentence_ranges


def split_lines(lines: Sequence[str]) -> Iterator[Sentence]:
    """Yield the sentences of running text."""
    for paragraph in _paragraphs(lines):
        text, starts = joined_with_starts(line for _, line in paragraph)
        for start, end in sentence_ranges(text):
            first, last = (paragraph[bisect_right(starts, at) - 1][0] for at in (start, end - 1))
            yield Sentence(
                text[start:end], first, last, Opens.NOTHING if start else Opens.PARAGRAPH
            )


def _paragraphs(lines: Sequence[str]) -> Iterator[list[tuple[int, str]]]:
    """Yield each paragraph's numbered lines. Unless the text is wrapped, each line is one."""
    numbered = [(number, single_spaced(line)) for number, line in enumerate(lines, 1)]
    followed = [a for (_, a), (_, b) in pairwise(numbered) if a and b]
    longest = max(map(len, followed), default=0)
    # Wrapped lines are nearly all as long as the longest, and most stop inside a sentence.
    broken = sum(len(x) > 0.6 * longest and (x[-1].isalnum() or x[-1] in ",，-") for x in followed)
    if 3 * broken <= len(followed):
        yield from ([each] for each in numbered if each[1])
        return
    indented = [line[:1].isspace() for line in lines]
    paragraph: list[tuple[int, str]] = []
    for number, line in numbered:
        if not line or (indented[number - 1] and not indented[number - 2]):
            yield paragraph
            paragraph = []
        paragraph += [(number, line)] * bool(line)
    yield paragraph
