"""What can be wrong with a sentence pair, and the count of it over a corpus."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from wordweave.core.errors import InputError
from wordweave.core.reporter import Reporter

MAX_TOKENS = 2048
MAX_LINE_BYTES = 1 << 20


class Problem(IntEnum):
    """What is wrong with one pair of the input."""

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
    UNTRANSLATED = 11
    FUZZY = 12
    NO_SEGMENT = 13
    ONLY_CODES = 14
    MERGED_VERSES = 15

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
    Problem.UNTRANSLATED: "no translation yet",
    Problem.FUZZY: "a translation that is marked as fuzzy or out of date",
    Problem.NO_SEGMENT: "a unit that lacks its <seg> or <source>",
    Problem.ONLY_CODES: "only inline codes, and no text, on a side",
    Problem.MERGED_VERSES: "verses that are merged into one line, as <range> marks",
}


def describe(problem: Problem | int) -> str:
    """Return a noun phrase, to follow words such as "3 pairs with"."""
    return _PHRASES[Problem(problem)]


_EXAMPLES = 5
_NOTES = 30
_FILES = 2
_UNLINKED = "left without links"


class Taken(NamedTuple):
    """The columns and the header that a reader took from a file."""

    summary: str
    sides: tuple[str, ...]  # their languages or names, if only their order made one the source


@dataclass
class Problems:
    """The problems that were met in reading: how many of each kind, and the first places."""

    counts: Counter[Problem] = field(default_factory=Counter)
    places: dict[Problem, list[tuple[str, int]]] = field(default_factory=dict)  # file and line
    notes: list[str] = field(default_factory=list)  # warnings about whole files
    taken: dict[Taken, list[str]] = field(default_factory=dict)  # with the first such files

    @classmethod
    def of(cls, name: str, lines: np.ndarray, kinds: np.ndarray) -> "Problems":
        """Count the problems of a file's lines, given the Problem of each."""
        problems = cls()
        for problem in map(Problem, np.unique(kinds[kinds != Problem.NONE]).tolist()):
            found = lines[kinds == problem]
            problems.counts[problem] = len(found)
            problems.places[problem] = [(name, line) for line in found[:_EXAMPLES].tolist()]
        return problems

    def add(self, later: "Problems") -> None:
        """Add the problems of a later part of the corpus."""
        self.counts.update(later.counts)
        for problem, places in later.places.items():
            self.places[problem] = (self.places.get(problem, []) + places)[:_EXAMPLES]
        self.notes = list(dict.fromkeys(self.notes + later.notes))[:_NOTES]
        for taken, names in later.taken.items():
            self.taken[taken] = list(dict.fromkeys(self.taken.get(taken, []) + names))[: _FILES + 1]

    def summary(self) -> list[str]:
        """Return a line for each way in which files were read."""
        return [
            f"{', '.join(names[:_FILES])}{', ...' * (len(names) > _FILES)}: {taken.summary}"
            for taken, names in list(self.taken.items())[:_NOTES]
        ]

    def causes(self) -> list[str]:
        return [self._cause(problem) for problem in sorted(self.counts)]

    def no_usable_pair(self, names: str) -> InputError:
        causes = "; ".join(self.causes()) or "there is no text"
        return InputError(f"{names}: no usable pair: {causes}")

    def report(self, reporter: Reporter, fate: str = _UNLINKED) -> None:
        """Say how the files were read, and warn of each kind of problem."""
        for line in self.summary():
            reporter.note(line)
        reporter.warn_of_input(*self.warnings(reporter.strict, fate))

    def warnings(self, strict: bool = False, fate: str = _UNLINKED) -> list[str]:
        """Return a line for each kind of problem. Unless `strict`, it says what became of pairs."""
        self._refuse_mixed_directions()
        outcome = "" if strict else f"; {fate}"
        messages = [self._cause(x) + (outcome if x.skips else "") for x in sorted(self.counts)]
        return messages + self.notes

    def _refuse_mixed_directions(self) -> None:
        files = {taken.sides: names[0] for taken, names in self.taken.items() if taken.sides}
        for (source, target), name in files.items():
            if source != target and (other := files.get((target, source))):
                raise InputError(
                    f"{name} has {source} before {target}, but {other} has them the other way "
                    "round; name the source and the target with --columns SRC,TGT"
                )

    def _cause(self, problem: Problem) -> str:
        count, by_file = self.counts[problem], dict[str, list[str]]()
        for name, line in self.places[problem]:
            by_file.setdefault(name, []).append(str(line))
        where = "; ".join(
            f"{name}, line{'s' * (len(lines) > 1)} {', '.join(lines)}"
            for name, lines in by_file.items()
        )
        more = ", ..." if count > _EXAMPLES else ""
        return f"{count:,} pair{'s' * (count != 1)} with {describe(problem)} ({where}{more})"
