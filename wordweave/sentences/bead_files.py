"""Files of beads: lines of `[0, 1]:[0]`, as Vecalign and most gold has, or hunalign's ladder."""

import re
from collections.abc import Iterable, Iterator
from itertools import pairwise

from wordweave.core.errors import InputError
from wordweave.files.streams import Input
from wordweave.files.text import numbered_lines, sample_lines
from wordweave.sentences.beads import Bead, Numbers

_SIDE = r"\s*\[\s*((?:[0-9]{1,9}\s*,\s*)*[0-9]{1,9})?\s*\]\s*"
_BEAD = re.compile(rf"{_SIDE}:{_SIDE}(?::.*)?")  # Vecalign adds a cost
# The numbers of source and target sentences before a boundary, and perhaps a confidence.
_RUNG = re.compile(r"\s*([0-9]{1,7})\s+([0-9]{1,7})(?:\s+[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?)?\s*")


def write_beads(beads: Iterable[Bead]) -> bytes:
    return "".join(f"{list(bead.source)}:{list(bead.target)}\n" for bead in beads).encode()


def has_beads(input: Input) -> bool:
    """Return whether a file's first non-blank line is a bead, or the foot of a ladder."""
    if input.head.startswith((b"PAR1", b"Obj\x01")):
        return False
    return bool(_BEAD.match(_first_line(input))) or _is_ladder(input)


def read_beads(input: Input, one_based: bool = False, reverse: bool = False) -> list[Numbers]:
    """Return the source and target sentence numbers of each bead in a file."""
    found = _ladder(input) if _is_ladder(input) else _listed(input, one_based)
    beads = [(target, source) if reverse else (source, target) for source, target in found]
    if not (beads := [bead for bead in beads if any(bead)]):
        raise InputError(f"{input.name}: has no bead")
    return beads


def _first_line(input: Input) -> str:
    return next(filter(str.strip, sample_lines(input, None)), "")


def _is_ladder(input: Input) -> bool:
    rung = _RUNG.fullmatch(_first_line(input))
    return rung is not None and rung.groups() == ("0", "0")


def _matches(input: Input, pattern: re.Pattern[str], what: str) -> Iterator[tuple[str, re.Match]]:
    """Yield the place and the match of each line that is not blank."""
    for number, line in numbered_lines(input):
        if found := pattern.fullmatch(line):
            yield f"{input.name}, line {number}", found
        elif line.strip():
            raise InputError(f"{input.name}, line {number}: not {what}")


def _listed(input: Input, one_based: bool) -> Iterator[Numbers]:
    for where, found in _matches(input, _BEAD, "a bead such as [0, 1]:[0]"):
        source, target = (
            tuple(sorted(int(x) - one_based for x in side.split(","))) if side else ()
            for side in found.groups()
        )
        if -1 in source + target:
            raise InputError(f"{where}: has a 0, so it is not --one-based")
        yield source, target


def _ladder(input: Input) -> Iterator[Numbers]:
    """Yield the beads between rungs. Sentences without a translation get a bead each."""
    rungs = _matches(input, _RUNG, "a rung of hunalign's ladder, such as 2 3")
    for (_, lower), (where, upper) in pairwise(rungs):
        source, target = (range(int(lower[k]), int(upper[k])) for k in (1, 2))
        if source.stop < source.start or target.stop < target.start:
            raise InputError(f"{where}: the numbers of hunalign's ladder may not fall")
        if source and target:
            yield tuple(source), tuple(target)
        else:
            yield from (((number,), ()) for number in source)
            yield from (((), (number,)) for number in target)
