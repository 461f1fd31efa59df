"""What can be wrong with one pair of a corpus that is otherwise usable."""

from enum import IntEnum

from wordweave.core.limits import MAX_LINE_BYTES, MAX_TOKENS


class Problem(IntEnum):
    NONE = 0
    BLANK_LINE = 1
    EMPTY_SIDE = 2
    NO_SEPARATOR = 3
    TWO_SEPARATORS = 4
    TOO_MANY_TOKENS = 5
    LINE_TOO_LONG = 6
    MALFORMED_ROW = 7
    STRAY_QUOTE = 8
    BAD_TREE = 9
    JOINED_LINES = 10

    @property
    def skips(self) -> bool:
        """Whether a pair with this problem gets no links."""
        return self not in (Problem.NONE, Problem.BAD_TREE, Problem.JOINED_LINES)


_PHRASES = {
    Problem.NONE: "no problem",
    Problem.BLANK_LINE: "a blank line",
    Problem.EMPTY_SIDE: "an empty side",
    Problem.NO_SEPARATOR: "no separator between the sides",
    Problem.TWO_SEPARATORS: "more than one separator",
    Problem.TOO_MANY_TOKENS: f"a side over the limit of {MAX_TOKENS} tokens",
    Problem.LINE_TOO_LONG: f"a line over the limit of {MAX_LINE_BYTES >> 20} MB",
    Problem.MALFORMED_ROW: "a malformed row (bad syntax, or missing or extra fields)",
    Problem.STRAY_QUOTE: "a quote that does not close its cell",
    Problem.BAD_TREE: "an invalid tree (a cycle, a head out of range or unbalanced brackets)",
    Problem.JOINED_LINES: "a quoted cell over several lines that look like rows of their own",
}


def describe(problem: Problem | int) -> str:
    """Return a noun phrase, to follow words such as "3 pairs with"."""
    return _PHRASES[Problem(problem)]
