"""The problems met in a corpus, counted by kind so that each kind is told once."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from wordweave.core.errors import InputError
from wordweave.core.problems import Problem, describe

_EXAMPLES = 5


@dataclass
class Findings:
    counts: Counter[Problem] = field(default_factory=Counter)
    places: dict[Problem, list[tuple[str, int]]] = field(default_factory=dict)  # file and line
    untokenised: str | None = None  # the first file that looks so

    @classmethod
    def of(cls, name: str, lines: np.ndarray, problems: np.ndarray) -> "Findings":
        findings = cls()
        for problem in map(Problem, np.unique(problems[problems != Problem.NONE]).tolist()):
            found = lines[problems == problem]
            findings.counts[problem] = len(found)
            findings.places[problem] = [(name, line) for line in found[:_EXAMPLES].tolist()]
        return findings

    def add(self, later: "Findings") -> None:
        self.counts.update(later.counts)
        for problem, places in later.places.items():
            self.places[problem] = (self.places.get(problem, []) + places)[:_EXAMPLES]
        self.untokenised = self.untokenised or later.untokenised

    def causes(self) -> list[str]:
        return [self._cause(problem) for problem in sorted(self.counts)]

    def no_usable_pair(self, names: str) -> InputError:
        causes = "; ".join(self.causes()) or "there is no text"
        return InputError(f"{names}: no usable pair: {causes}")

    def warnings(self, strict: bool) -> list[str]:
        """A line for each kind of problem. If strict, any of them is an error."""
        raw = f"{self.untokenised}: the text looks untokenised; tokenise it, or give --tokenize"
        advice = [raw] if self.untokenised else []
        if strict and (self.counts or advice):
            raise InputError("; ".join(self.causes() + advice) + " (an error under --strict)")
        return [
            self._cause(problem) + ("; left without links" if problem.skips else "")
            for problem in sorted(self.counts)
        ] + advice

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
