"""SRT and WebVTT subtitles, as cues or as the sentences that run through them."""

import html
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from wordweave.core.errors import InputError
from wordweave.corpus.subtitles import TIMING
from wordweave.sentences.documents import Opens, Sentence, joined, joined_with_starts, single_spaced
from wordweave.sentences.splitting import sentence_ranges

_TIMES_FIRST = re.compile(r"\s*\d+:")
_NOTE = re.compile(r"(NOTE|STYLE|REGION)(\s|$)")
# A ruby's reading may lack its closing tag.
_READING = r"<r[tp](?:[. ][^<>]*)?>.*?(?:</r[tp]>|(?=</ruby>)|$)"
_STYLE = re.compile(rf"{_READING}|</?[A-Za-z][^<>]*>|<[\d:.]+>|\{{\\[^{{}}]*\}}")
_SPEAKER = re.compile(r"(?:[-‐–—]|>>)\s*(.)")
_STOP = re.compile(r"[.。।۔։።។။།]\W*$")
_INSTANT = 0.1  # seconds
_PAUSE = 3.0  # seconds, which no sentence runs across
_LEAST_ROLLING = 1 / 3  # of the cues
_LEAST_PUNCTUATED = 0.1


class _Cue(NamedTuple):
    line: int  # of its times
    start: float
    end: float
    texts: list[tuple[int, str]]  # its lines that have text, with their numbers


def read_subtitles(name: str, lines: Sequence[str], split: bool) -> Iterator[Sentence]:
    """Yield each cue as a Sentence. With `split`, yield sentences, if the text has full stops."""
    cues = _unrolled(list(_cues(name, lines)))
    ends = [bool(_STOP.search(cue.texts[-1][1])) for cue in cues if cue.texts]
    if split and sum(ends) >= _LEAST_PUNCTUATED * len(ends):
        return (sentence for turn in _turns(cues) for sentence in _sentences(turn))
    return map(_whole, cues)


def _cues(name: str, lines: Sequence[str]) -> Iterator[_Cue]:
    """Yield the cues of an SRT or WebVTT file, without their numbers, names and styling."""
    starts = [k for k, line in enumerate(lines) if "-->" in line and _TIMES_FIRST.match(line)]
    if not starts:
        raise InputError(f"{name}: has no subtitle cue; each needs a line of times with -->")
    for start, stop in pairwise([*starts, len(lines)]):
        if not (timing := TIMING.fullmatch(lines[start])):
            raise InputError(
                f"{name}, line {start + 1}: not a cue's times, as in 00:01:02,500 --> 00:01:04,000"
            )
        groups = groupby(range(start + 1, stop), lambda k: bool(lines[k].strip()))
        blocks = [list(block) for filled, block in groups if filled]
        if blocks and stop < len(lines):
            last = blocks[-1][-1]
            named = blocks[-1] == [stop - 1] and stop > start + 2
            numbered = lines[last].strip().isdecimal() and (
                last == stop - 1 or blocks[-1] == [last]
            )
            if named or (numbered and last > start + 1):
                blocks[-1].pop()
        kept = [x for x in blocks if x and (x[0] == start + 1 or not _NOTE.match(lines[x[0]]))]
        texts = [(k + 1, _plain(lines[k])) for block in kept for k in block]
        times = [_seconds(*timing.groups()[k : k + 4]) for k in (0, 4)]
        yield _Cue(start + 1, times[0], times[1], [each for each in texts if each[1]])


def _plain(line: str) -> str:
    return single_spaced(html.unescape(_STYLE.sub("", line)))


def _seconds(hours: str | None, minutes: str, seconds: str, fraction: str | None) -> float:
    return 3600 * int(hours or 0) + 60 * int(minutes) + float(f"{seconds}.{fraction or 0}")


def _unrolled(cues: list[_Cue]) -> list[_Cue]:
    """Keep each line of rolling captions once. They show a line again above the next one."""
    repeats = [0, *(_rolled_over(before, cue) for before, cue in pairwise(cues))]
    if sum(map(bool, repeats)) < _LEAST_ROLLING * len(cues):
        return cues
    return [cue._replace(texts=cue.texts[count:]) for cue, count in zip(cues, repeats, strict=True)]


def _rolled_over(before: _Cue, cue: _Cue) -> int:
    """Return how many of a cue's first lines are still on the screen from the cue before it."""
    old, new = ([text for _, text in each.texts] for each in (before, cue))
    said_again = old == new and cue.end - cue.start > _INSTANT
    if said_again or cue.start - before.end > _INSTANT:
        return 0
    return next((k for k in range(min(len(old), len(new)), 0, -1) if old[-k:] == new[:k]), 0)


def _whole(cue: _Cue) -> Sentence:
    numbers, text = [x for x, _ in cue.texts] or [cue.line], joined(x for _, x in cue.texts)
    return Sentence(text, numbers[0], numbers[-1], Opens.NOTHING, cue.start, cue.end)


def _turns(cues: Sequence[_Cue]) -> Iterator[list[Sentence]]:
    """Group lines, each with its share of a cue's time, up to a pause, a sound or a new speaker."""
    turn: list[Sentence] = []
    for cue in cues:
        pace = (cue.end - cue.start) / max(sum(len(text) for _, text in cue.texts), 1)
        start = cue.start
        for number, text in cue.texts:
            dash = _SPEAKER.match(text)
            if turn and (
                start - (turn[-1].end or 0) > _PAUSE
                or (dash and not dash[1].islower())
                or (turn[-1].text[-1] in "])♪" and not text[0].islower())
            ):
                yield turn
                turn = []
            end = start + pace * len(text)
            turn.append(Sentence(text, number, number, Opens.NOTHING, start, end))
            start = end
    yield turn


def _sentences(lines: list[Sentence]) -> Iterator[Sentence]:
    """Yield the sentences of some lines. A time inside a line goes by the count of characters."""
    text, starts = joined_with_starts(line.text for line in lines)

    def place(offset: int, is_end: bool) -> tuple[int, float]:
        at = bisect_right(starts, offset - is_end) - 1
        line, begins, ends = lines[at], lines[at].start or 0, lines[at].end or 0
        share = (offset - starts[at]) / len(line.text)
        return line.first_line, round(begins + share * (ends - begins), 3)

    for start, end in sentence_ranges(text):
        (first, begins), (last, ends) = place(start, False), place(end, True)
        yield Sentence(text[start:end], first, last, Opens.NOTHING, begins, ends)
