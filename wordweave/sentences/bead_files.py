"""Beads as lines of `[0, 1]:[0]`, the form that Vecalign and the usual gold sets have."""

import re
from collections.abc import Iterable

from wordweave.core.errors import InputError
from wordweave.files.streams import Input
from wordweave.files.text import numbered_lines, sample_lines
from wordweave.sentences.beads import Bead, Numbers

_SIDE = r"\s*\[\s*((?:[0-9]{1,9}\s*,\s*)*[0-9]{1,9})?\s*\]\s*"
_BEAD = re.compile(rf"{_SIDE}:{_SIDE}(?::.*)?")  # Vecalign adds a cost


def write_beads(beads: Iterable[Bead]) -> bytes:
    return "".join(f"{list(bead.source)}:{list(bead.target)}\n" for bead in beads).encode()


def has_beads(input: Input) -> bool:
    """Return whether a file's first non-blank line is a bead."""
    if input.head.startswith((b"PAR1", b"Obj\x01")):
        return False
    return bool(_BEAD.match(next(filter(str.strip, sample_lines(input, None)), "")))


def read_beads(input: Input, one_based: bool = False, reverse: bool = False) -> list[Numbers]:
    """Return the source and target sentence numbers of each bead in a file."""
    beads = []
    for number, line in numbered_lines(input):
        if not line.strip():
            continue
        if not (found := _BEAD.fullmatch(line)):
            raise InputError(f"{input.name}, line {number}: not a bead such as [0, 1]:[0]")
        source, target = (
            tuple(sorted(int(x) - one_based for x in side.split(","))) if side else ()
            for side in found.groups()
        )
        if -1 in source + target:
            raise InputError(f"{input.name}, line {number}: has a 0, so it is not --one-based")
        if source or target:
            beads.append((target, source) if reverse else (source, target))
    if not beads:
        raise InputError(f"{input.name}: has no bead")
    return beads
