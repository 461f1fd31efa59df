"""A sentence with inline codes, tokenised, with the position of each token."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from operator import itemgetter

from wordweave.corpus.codes import CDATA, CDATA_END, Kind, find_codes, pieces
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.projection.projector import Span

Edit = tuple[int, int, str]  # the offsets of what is replaced, and by what


class Sentence:
    """A tagged sentence as `text`, as `plain` text without codes, and as tokens.

    An offset counts the characters of `text`, and a place counts those of `plain`. Get one from
    `sentences`, which finds its tokens.
    """

    def __init__(self, text: str, xml: bool) -> None:
        self.text, self.xml, self.codes = text, xml, find_codes(text, xml)
        self.plain = text
        # For each place, the offsets at which the next character starts and the last one ends.
        self.starts: Sequence[int] = range(len(text) + 1)
        self.ends: Sequence[int] = self.starts
        self._cdata: list[Span] = []
        if "<" in text or "&" in text:
            self._leave_out_markup()
        self.tokens: list[str] = []
        self.ranges: list[Span] = []  # their places
        self.decoded = True  # whether tokens have their entities decoded

    def _leave_out_markup(self) -> None:
        starts, ends, parts = list[int](), [0], []
        for start, end, shown, kind in pieces(self.text, self.codes, self.xml):
            parts.append(shown)
            whole = kind is Kind.ENTITY or kind is Kind.BREAK
            starts += [start] * len(shown) if whole else range(start, end)
            ends += [end] * len(shown) if whole else range(start + 1, end + 1)
            if kind is Kind.CDATA:
                self._cdata.append((start, end))
                starts[-len(shown)] -= len(CDATA)
                ends[-1] += len(CDATA_END)
        starts.append(len(self.text))
        self.plain, self.starts, self.ends = "".join(parts), starts, ends

    def token(self, number: int) -> str:
        start, end = self.ranges[number]
        written = self.text[self.starts[start] : self.ends[end]]
        return self.plain[start:end] if self.decoded or "<" in written else written

    def is_word(self, number: int) -> bool:
        """Return whether a token has a letter or a digit."""
        start, end = self.ranges[number]
        return any(map(str.isalnum, self.plain[start:end]))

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
        for place in places:
            at = bisect_right(self.ranges, place, key=itemgetter(1))
            for start, end in self.ranges[at : at + 1]:
                if start < place:
                    self.ranges[at : at + 1] = (start, place), (place, end)
                    self.tokens[at : at + 1] = self.token(at), self.token(at + 1)

    def edited(self, edits: Iterable[Edit]) -> str:
        """Return the text with the edits applied. Those at one offset keep their order."""
        parts, at = list[str](), 0
        for start, end, code in sorted(edits, key=itemgetter(0, 1)):
            if self._cdata:
                code = CDATA_END * self._in_cdata(start) + code + CDATA * self._in_cdata(end)
            parts += self.text[at:start], code
            at = end
        return "".join(parts) + self.text[at:]

    def _in_cdata(self, offset: int) -> bool:
        at = bisect_right(self._cdata, offset, key=itemgetter(0))
        return at > 0 and offset <= self._cdata[at - 1][1]


def sentences(texts: Sequence[tuple[str, bool]], tokenizer: Tokenizer, side: int) -> list[Sentence]:
    """Parse and tokenise some texts of one side, each given with whether it is XML."""
    found = [Sentence(text, xml) for text, xml in texts]
    lines = tokenizer.many_lines([sentence.plain for sentence in found], side)
    for sentence, line in zip(found, lines, strict=True):
        sentence.tokens, sentence.ranges = line
        # A corpus that came tokenised has its entities spelt out.
        if "&" in sentence.text and not (sentence.xml or tokenizer.splits(sentence.plain, side)):
            sentence.decoded = False
            sentence.tokens = list(map(sentence.token, range(len(sentence.ranges))))
    return found
