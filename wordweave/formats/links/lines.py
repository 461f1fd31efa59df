"""Links files with a line for each pair: Pharaoh with text or numbers around it, JSON, XL-WA."""

import json
import re
from itertools import chain, dropwhile, islice

from wordweave.core.errors import InputError
from wordweave.formats.links.numbered import Lines
from wordweave.formats.links.pharaoh import PairLinks, is_pharaoh, parse_pharaoh
from wordweave.formats.links.records import parse_record

BLANK = PairLinks([])  # of a blank line, which may be a pair without links or mere spacing
SAMPLE_LINES = 100
BARS = " ||| "  # atools allows text before a line's links
SCORE = r" ?\|\|\| (?:-?[0-9]+\.?[0-9]*(?:e[-+][0-9]+)?|-?inf|-?nan)\s*$"  # fast_align -s
_SCORE = re.compile(SCORE)
_NUMBER = re.compile(r"\s*([0-9]{1,18})[.:]?(?:\s|$)")


def parse_line(line: str, confidences: bool) -> PairLinks:
    """Raises a ValueError whose message is for the user."""
    if line.lstrip().startswith("{"):
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if record is not None or BARS not in line:  # else it is a sentence that starts with {
            return parse_record(record, confidences)
    if BARS.strip() in line:  # an editor may have trimmed the space after the last bars
        return parse_pharaoh(f"{_SCORE.sub('', line)} ".rpartition(BARS)[2])
    if not line.strip():
        return BLANK
    try:
        return parse_pharaoh(line)
    except ValueError as error:
        if "\t" not in line.strip():
            raise
        raise ValueError(f"{error}; a table needs three columns: source, target, links") from None


def is_numbered(line: str) -> bool:
    """Whether links follow the pair's number, as SimAlign writes them."""
    line = "\t".join(_cells(line))
    found = _NUMBER.match(line)
    return found is not None and is_pharaoh(line[found.end() :])


def without_numbers(name: str, lines: Lines) -> Lines:
    """Yield lines without the pair numbers that open them.

    The numbers may start anywhere. A gap would shift all later pairs, so it is refused.
    """
    expected = None
    for number, line in lines:
        if _is_blank(line):
            continue
        line = "\t".join(_cells(line))
        found = _NUMBER.match(line)
        if not found or expected not in (None, int(found[1])):
            raise InputError(
                f"{name}, line {number}: expected the number {expected} and its links; "
                "numbered lines must count up by one, also for a pair without links"
            )
        expected = int(found[1]) + 1
        yield number, line[found.end() :]


def is_columns(filled: list[str]) -> bool:
    """Whether some lines are source, target and links, with TABs between."""
    rows = (_cells(line) for line in filled if not is_numbered(line))
    return any(
        len(row) > 2 and not (is_pharaoh(row[0]) or "".join(row[3:]).strip()) and is_pharaoh(row[2])
        for row in rows
    )


def parse_columns(line: str, confidences: bool) -> PairLinks:
    """Raises a ValueError whose message is for the user."""
    if _is_blank(line):
        return BLANK
    if "\t" not in line:
        raise ValueError("expected source, target and links, separated by TABs")
    return parse_pharaoh(" ".join(_cells(line)[2:]))


def below_titles(lines: Lines) -> Lines:
    """Yield a table's rows without its titles, its header, and the blank rows among them."""
    head, titles = list(islice(lines, SAMPLE_LINES)), 0
    for count, (_, line) in enumerate(head, 1):
        links = " ".join(_cells(line)[2:])
        if any(map(str.isdigit, links)):
            break
        if links.strip() or sum(bool(cell.strip()) for cell in _cells(line)) == 1:
            titles = count
    rows = chain(head[titles:], lines)
    return dropwhile(lambda row: _is_blank(row[1]), rows) if titles else rows


def _is_blank(line: str) -> bool:
    return not "".join(_cells(line)).strip()


def _cells(line: str) -> list[str]:
    """Split a line at TABs.

    Only the links are used, so the quotes that R and spreadsheets add can simply go.
    """
    return [cell.strip('"') for cell in line.split("\t")]
