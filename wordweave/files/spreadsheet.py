"""Escaping CSV and TSV cells so that a spreadsheet does not run them as formulas."""

import re

import pyarrow as pa
import pyarrow.compute as pc

# Text that has apostrophes already gets one more, so that the guard can be undone.
_FORMULA = r"""(?s)^('*[ "]*[=+\-@\t\r].)"""
_GUARDED = re.compile(_FORMULA.replace("^", "'"))
# Such as a line of dialogue. Without a call or a link to a program, it can do no harm.
_PROSE, _CALL = r"^[+\-@].", r"[\pL\pN]\(|\|"
_BARE = re.compile(r"[=+\-@](?![\d.,eE+-]*$)")  # a number needs no guard


def guarded(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before each text that starts like a formula."""
    return pc.replace_substring_regex(texts, _FORMULA, r"'\1")


def quoted(texts: pa.Array, marks: str) -> pa.Array:
    """Quote the texts that hold any of some characters, as CSV does."""
    inside = pc.binary_join_element_wise('"', pc.replace_substring(texts, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(texts, f"[{marks}]"), inside, texts)


def csv_cells(texts: pa.Array) -> pa.Array:
    """Return texts as guarded CSV cells. Semicolons and TABs are quoted as commas are."""
    return quoted(guarded(texts), ',;"\t\r\n')


def tsv_cells(texts: pa.Array) -> pa.Array:
    """Return texts as guarded TSV cells. They are never quoted, so that `cut` can split them."""
    cells = guarded(pc.replace_substring_regex(texts, r"[\t\r\n]", " "))
    # After a space, a quotation mark cannot open a quoted cell. The tokens stay the same.
    return pc.replace_substring_regex(cells, '^"', ' "')


def is_prose(texts: pa.Array) -> pa.Array:
    """Return a mask of the texts that start like a formula but are harmless, such as `- Yes`."""
    return pc.and_not(*(pc.match_substring_regex(texts, x) for x in (_PROSE, _CALL)))


def training_cells(texts: pa.Array) -> pa.Array:
    """Return guarded TSV cells, where prose gets a space so that its tokens stay the same."""
    cells = tsv_cells(texts)
    return pc.if_else(is_prose(texts), pc.binary_replace_slice(cells, 0, 1, " "), cells)


def unguarded(cell: str) -> str:
    """Remove the apostrophe that `guarded` added to a cell, if any."""
    return cell[1:] if _GUARDED.match(cell) else cell


def lacks_guard(cell: str) -> bool:
    """Return whether a cell starts like a formula, which shows that its file is not guarded."""
    return bool(_BARE.match(cell))
