"""A sentence with inline codes, tokenised, with the position of each token."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from operator import itemgetter

from wordweave.corpus.codes import CDATA, CDATA_END, Kind, find_codes, pieces
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.projection.projector import Span

Edit = tuple[int, int, str]  # the offsets of what is replaced, and by what


class Sentence:
    """A tagged sentence as `text`, as `plain` text without codes, and as tokens.

    An offset counts the characters of `text`, and a place counts those of `plain`.
    """

    def __init__(self, text: str, tokenizer: Tokenizer, side: int, xml: bool) -> None:
        self.text, self.codes = text, find_codes(text, xml)
        # For each place, the offsets at which the next character starts and the last one ends.
        self.starts, self.ends = list[int](), [0]
        self._cdata: list[Span] = []
        parts = []
        for start, end, shown, kind in pieces(text, self.codes, xml):
            parts.append(shown)
            whole = kind in (Kind.ENTITY, Kind.BREAK)
            self.starts += [start] * len(shown) if whole else range(start, end)
            self.ends += [end] * len(shown) if whole else range(start + 1, end + 1)
            if kind is Kind.CDATA:
                self._cdata.append((start, end))
                self.starts[-len(shown)] -= len(CDATA)
                self.ends[-1] += len(CDATA_END)
        self.starts.append(len(text))
        self.plain = "".join(parts)
        # A corpus that came tokenised has its entities spelt out.
        self._decoded = xml or tokenizer.splits(self.plain, side)
        self.ranges = tokenizer.line_ranges(self.plain, side)

    @property
    def tokens(self) -> list[str]:
        return [self.token(number) for number in range(len(self.ranges))]

    def token(self, number: int) -> str:
        start, end = self.ranges[number]
        written = self.text[self.starts[start] : self.ends[end]]
        return self.plain[start:end] if self._decoded or "<" in written else written

    def is_word(self, number: int) -> bool:
        """Return whether a token has a letter or a digit."""
        return any(map(str.isalnum, self.plain[slice(*self.ranges[number])]))

    def place_of(self, offset: int) -> int:
        """Convert an offset in `text` to a place in `plain`."""
        return bisect_left(self.starts, offset)

    def tokens_between(self, start: int, end: int) -> Span:
        """Return the range of tokens with any character between two places."""
        first = bisect_right(self.ranges, start, key=itemgetter(1))
        last = bisect_left(self.ranges, end, key=itemgetter(0))
        return first, max(first, last) if start < end else first

    def is_seam(self, place: int) -> bool:
        """Return whether a token may be split at this place, as in `CO|2`."""
        if not 0 < place < len(self.plain) or self.ends[place] > self.starts[place]:
            return False
        left, right = self.plain[place - 1], self.plain[place]
        if left.isdigit() or right.isdigit():
            return not (left.isdigit() and right.isdigit())
        letters = f"a{left}{right}".isidentifier()  # which, unlike isalpha, allows combining marks
        return not letters or (left.islower() and right.isupper())

    def cut(self, places: Iterable[int]) -> None:
        """Split the tokens at these places."""
        cuts, ranges = sorted(set(places)), list[Span]()
        for start, end in self.ranges:
            inside = cuts[bisect_right(cuts, start) : bisect_left(cuts, end)]
            ranges += zip([start, *inside], [*inside, end], strict=True)
        self.ranges = ranges

    def edited(self, edits: Iterable[Edit]) -> str:
        """Return the text with the edits applied. Those at one offset keep their order."""
        parts, at = list[str](), 0
        for start, end, code in sorted(edits, key=itemgetter(0, 1)):
            leave, enter = CDATA_END * self._in_cdata(start), CDATA * self._in_cdata(end)
            parts += self.text[at:start], leave, code, enter
            at = end
        return "".join(parts) + self.text[at:]

    def _in_cdata(self, offset: int) -> bool:
        at = bisect_right(self._cdata, offset, key=itemgetter(0))
        return at > 0 and offset <= self._cdata[at - 1][1]
