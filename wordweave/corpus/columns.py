"""Header detection, and the choice of the source, target and id among a file's fields."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.corpus.headings import Heading, heading, loose, stated_code
from wordweave.corpus.rows import Report

Samples = Sequence[Sequence[str]]  # for each field, its texts in the first records
_NUMBER = re.compile(r"\s*[-+]?\d[\d.,]*(e[-+]?\d+)?%?\s*", re.IGNORECASE)
_TAG = re.compile(r"[!-~]+( [!-~]+)?(?<![.!?])")  # one or two ASCII words that end no sentence
_ID = re.compile(r"[\d_]|\w\.\w")
_LISTED = 20
# Language codes that can be a whole sentence, and those that can be its translation.
_REPLIES = {"no", "ja", "da", "hi", "ne", "si"}
_WORDS = _REPLIES | {"de", "el", "es", "et", "he", "is", "it", "la", "so"}
IDS_WARNING = (
    "looks like ids, and was read as the source; choose the sides with --columns, or if the file "
    "has only one side, give the other file too"
)


class Choice(NamedTuple):
    """The zero-based positions of the source, target and id fields."""

    source: int
    target: int
    id: int | None = None


def is_header(values: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Return whether a row is certainly a header, given the rows of the same width below it."""
    below = [row for row in below if row != values]  # joined files repeat their header
    cells = {k: cell.strip() for k, cell in enumerate(values) if cell.strip()}
    columns = {k: [row[k].strip() for row in below if row[k].strip()] for k in cells}
    if len(cells) > 1 and list(cells.values()) == list(map(str, range(len(cells)))):
        return not all(map(are_numbers, columns.values()))  # as pandas names unnamed columns
    # A name that recurs in most rows is a value, as in a column of language codes.
    found = {k: heading(x) for k, x in cells.items() if 2 * columns[k].count(x) <= len(below)}
    names = {loose(cells[k]): each for k, each in found.items() if each}
    if len(names) > 1:
        headings = list(names.values())
        languages = {each.language for each in headings}
        if len(languages) == 1 and None not in languages and all(map(str.isalpha, names)):
            return False  # English,anglais
        weak = all(each.code for each in headings) and not all(each.plain for each in headings)
        return not weak or _hold_sentences(below)
    if not all(map(_is_short, cells.values())):
        return False
    if names.keys() & {"en", "eng"} and all(re.fullmatch("[a-z]{2,3}", x) for x in cells.values()):
        return len(cells) > 1 and _hold_sentences(below)
    if len(cells) > 1 and 0 not in cells and len(below) > 1 and are_numbers([x[0] for x in below]):
        return True  # pandas gives its index no name
    over_numbers = (
        len(columns[k]) > 1 and are_numbers(columns[k]) and x.isidentifier()
        for k, x in cells.items()
    )
    return len(cells) > 2 and any(over_numbers)


def may_be_header(values: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Return whether a row that `is_header` rejects still looks enough like one to warn."""
    cells = {k: cell.strip() for k, cell in enumerate(values) if cell.strip()}
    if len(cells) < 2 or not all(map(_is_short, cells.values())):
        return False
    own = [x for k, x in cells.items() if not any(row[k].strip() == x for row in below)]
    found = [each for each in map(heading, own) if each]
    named = len(found) > 1 or any(not each.code for each in found)
    words = all(len(x.split()) == 1 for x in cells.values()) and len(own) == len(cells)
    return named or (words and len(below) >= 5 and _hold_sentences(below, every=True))


def may_be_pair(values: Sequence[str]) -> bool:
    """Return whether a header of language codes, such as `no,de`, could be a sentence pair."""
    words = {cell.strip().lower() for cell in values}
    return words <= _WORDS and bool(words & _REPLIES)


def choose(
    file: str,
    names: Sequence[str],
    wanted: Sequence[str] | None,
    samples: Samples,
    report: Report,
    listing: str | None = None,
) -> Choice:
    """Choose the source, target and id fields, by --columns or else by names and content.

    `listing` replaces the list of the names in an error.
    """
    listing = listing or f"it has: {', '.join(shortened(x) for x in names[:_LISTED] if x)}"
    headings = [heading(name) or Heading() for name in names]
    if wanted is None:
        found = _sides(headings, samples)
        if found is None:
            raise InputError(
                f"{file}: cannot tell which fields hold the source and the target; "
                f"choose them with --columns SRC,TGT ({listing})"
            )
        report.sides = _direction([names[k] for k in found])
    else:
        found = []
        for name in wanted:
            if (position := find(names, name)) is None:
                raise InputError(f"{file}: no field {name!r} for --columns ({listing})")
            found.append(position)
        if found[0] == found[1]:
            raise InputError(f"{file}: --columns names one field as both source and target")
    ids = [k for k, each in enumerate(headings) if each.role == "id" and k not in found]
    choice = Choice(*[*found, *ids][:3])
    taken = zip(Choice._fields, choice, strict=True)
    report.summary.append(
        ", ".join(f"{x} is {called(names, k)}" for x, k in taken if k is not None)
    )
    return choice


def find(names: Sequence[str], wanted: str) -> int | None:
    """Return the index of a field given by name, last dotted part, language or number, or None."""
    if wanted in names:
        return names.index(wanted)
    for keys in ([loose(x) for x in names], [loose(x.rpartition(".")[2]) for x in names]):
        if keys.count(loose(wanted)) == 1:
            return keys.index(loose(wanted))
    if (asked := heading(wanted)) and asked.language and loose(wanted).isalpha():
        found = [k for k, x in enumerate(map(heading, names)) if x and x.language == asked.language]
        if len(found) == 1:
            return found[0]
    if is_number(wanted) and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    return None


def is_number(column: str) -> bool:
    """Return whether a --columns value is a column number, rather than a name."""
    return column.isascii() and column.isdigit() and len(column) < 10


def are_numbers(texts: Sequence[str]) -> bool:
    return bool(texts) and all(map(_NUMBER.fullmatch, texts))


def are_ids(texts: Sequence[str], beside: Sequence[str]) -> bool:
    """Return whether a column holds ids (one word with a digit) next to a column of sentences."""
    numbered = all(_is_token(text) and re.search(r"\d", text) for text in texts)
    return len(texts) > 1 and numbered and _are_sentences(beside)


def called(names: Sequence[str], position: int) -> str:
    """Return how messages refer to a field: its quoted name, or `column N`."""
    name = names[position].strip()
    return f"column {position + 1}" if name in ("", str(position + 1)) else repr(shortened(name))


def shortened(name: str) -> str:
    """Return a name on one line and cut to 30 characters, for messages."""
    name = " ".join(name.split())
    return name if len(name) <= 30 else name[:27] + "..."


def _sides(headings: Sequence[Heading], samples: Samples) -> list[int] | None:
    """Return the positions of the source and the target, or None if they are not certain."""
    samples = [[text.strip() for text in texts if text.strip()] for texts in samples]
    fields = _possible_sides(headings, samples)
    by_role = [k for k in fields if headings[k].plain and headings[k].role in SIDES]
    by_language = [k for k in fields if headings[k].language]
    if sorted(str(headings[k].role) for k in by_role) == list(SIDES):
        found = by_role
    elif len(by_language) == 2 and _differ(*(headings[k] for k in by_language)):
        found = by_language
    else:
        found = [k for k in fields if samples[k] or len(headings) == 2]
    if len(found) != 2:
        return None
    # Names settle it where no other field could be a side, unless one only repeats a label.
    settled = len(fields) == 2 and all(k in by_role + by_language for k in found)
    for one, other in (found, found[::-1]):
        in_doubt = not settled or _are_labels(samples[one])
        if headings[one].role == "id" or (in_doubt and _are_tags(samples[one], samples[other])):
            return None
    first, second = (headings[k].role for k in found)
    return found[::-1] if first == "target" or second == "source" else found


def _possible_sides(headings: Sequence[Heading], samples: Samples) -> list[int]:
    """Return the fields that are not ids, numbers, labels or named like metadata."""
    fields = []
    for k, (name, texts) in enumerate(zip(headings, samples, strict=True)):
        # An `id` that holds plain words may be Indonesian.
        is_id = name.role == "id" and not _most(texts, lambda text: not _ID.search(text))
        if not is_id and name.role != "metadata":
            fields.append(k)
    if len(fields) == 2 and all(headings[k].plain for k in fields):
        return fields
    fields = [k for k in fields if not are_numbers(samples[k])] or fields
    labels = {k for k in fields if _are_labels(samples[k])}
    if not any(len(set(samples[k])) > 1 for k in fields if k not in labels):
        return fields
    # `source` may name the corpus, but `target` or `fr` is a side whatever it holds.
    named = {k for k in fields if headings[k].plain and headings[k].role != "source"}
    return [k for k in fields if k in named or k not in labels]


def _differ(first: Heading, second: Heading) -> bool:
    """Return whether two headings name different languages, or variants like pt-PT and pt-BR."""
    return first.language != second.language or (first.plain and second.plain)


def _direction(names: Sequence[str]) -> tuple[str, ...]:
    """Return the sides' languages or names, for noticing files whose sides are swapped."""
    if len(codes := tuple(filter(None, map(stated_code, names)))) == 2:
        return codes
    headings = [heading(name) or Heading() for name in names]
    if any(each.role for each in headings) or all(map(is_number, names)):
        return ()
    languages = tuple(x.language or loose(name) for x, name in zip(headings, names, strict=True))
    return languages if len(set(languages)) > 1 else tuple(map(loose, names))


def _are_tags(texts: Sequence[str], beside: Sequence[str]) -> bool:
    """Return whether a column holds ids or short tags, and so cannot translate the other."""
    short = len(texts) > 1 and _most(texts, _TAG.fullmatch)
    return are_ids(texts, beside) or (short and _most(beside, lambda x: len(x.split()) > 3))


def _are_labels(texts: Sequence[str]) -> bool:
    """Return whether a column repeats a few short values."""
    distinct = set(texts)
    few = len(texts) > 2 and len(distinct) <= max(len(texts) // 10, 1)
    return few and all(len(text.split()) <= 3 and len(text) <= 40 for text in distinct)


def _is_short(cell: str) -> bool:
    return len(cell) <= 30 and len(cell.split()) <= 3 and not re.search(r"[.!?。！？]$", cell)


def _hold_sentences(below: Sequence[Sequence[str]], every: bool = False) -> bool:
    """Return whether most rows, or with `every` all, have a cell of several words."""
    longer = sum(any(len(cell.split()) > 1 for cell in row) for row in below)
    return longer == len(below) if every else 2 * longer > len(below)


def _is_token(text: str) -> bool:
    return text.isascii() and len(text.split()) == 1


def _are_sentences(texts: Sequence[str]) -> bool:
    return _most(texts, lambda text: len(text.split()) > 1)


def _most(texts: Sequence[str], test: Callable[[str], object]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)
