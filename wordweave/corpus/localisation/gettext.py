"""gettext catalogues, PO and MO. Each is held in memory."""

import gettext
import re
import struct
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import polib

from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus.rows import Row
from wordweave.files.streams import Input, read_chunks
from wordweave.files.text import codec_of, utf8_chunks

MAX_CATALOGUE_BYTES = 128 << 20
_BYTE_ORDERS = {b"\xde\x12\x04\x95": "<", b"\x95\x04\x12\xde": ">"}
_CHARSET = re.compile(rb"Content-Type:[^\n]{0,40}charset=([\w.:-]+)", re.IGNORECASE)
_FORMULA = re.compile(r"plural\s*=([^;]+)")
_STRING_LINE = re.compile(r'(?:msg\w+(?:\[\d\])?\s+)?"(?:[^"\\]++|\\.)*+"')
_SIDES = ("msgid", "msgstr")


def read_catalogue(input: Input, options: ReadOptions, format: str) -> Iterator[Row]:
    """Yield a row for each message of a PO or MO file, and for each plural form."""
    order = tuple(name.lower() for name in (options.columns or _SIDES)[:2])
    if order not in (_SIDES, _SIDES[::-1]):
        raise InputError(f"{input.name}: --columns takes msgid,msgstr or msgstr,msgid")
    catalogue = _catalogue(input, options.encoding, format)
    one = _singular_index(catalogue)
    for number, entry in enumerate(catalogue, 1):
        if entry.obsolete or not entry.msgid:
            continue
        line = max(entry.linenum, 1) if format == "po" else number
        for form, target in sorted(entry.msgstr_plural.items()) or [(one, entry.msgstr)]:
            source = entry.msgid if form == one else entry.msgid_plural or entry.msgid
            problem = Problem.FUZZY if "fuzzy" in entry.flags else Problem.NONE
            sides = (source, target) if order == _SIDES else (target, source)
            yield Row(line, problem if target else Problem.UNTRANSLATED, *sides, entry.msgctxt)


def catalogue_languages(input: Input, options: ReadOptions, format: str) -> Sequence[str]:
    """Return the source and target languages. The source defaults to English."""
    header = _catalogue(input, options.encoding, format).metadata
    languages = header.get("X-Source-Language", "en"), header.get("Language", "")
    return languages[::-1] if options.columns and options.columns[0] == "msgstr" else languages


def _singular_index(catalogue: Any) -> int:
    """Return the index of the plural form for n = 1. In Arabic, the form for 0 precedes it."""
    formula = _FORMULA.search(catalogue.metadata.get("Plural-Forms", ""))
    try:
        return gettext.c2py(formula[1].strip())(1) if formula else 0
    except (ValueError, ZeroDivisionError):
        return 0


def _catalogue(input: Input, encoding: str | None, format: str) -> Any:
    if format == "mo":
        data = _read_limited(input.name, read_chunks(input))
        return _mo(input.name, data, encoding or _declared_encoding(data))
    data = _read_limited(input.name, utf8_chunks(input, encoding or _declared_encoding(input.head)))
    # Given text, polib would also end lines at U+2028, or take the text for a path.
    with tempfile.NamedTemporaryFile() as copy:
        copy.writelines(_checked_lines(input.name, data))
        copy.flush()
        try:
            return polib.pofile(copy.name, encoding="utf-8")
        except OSError as error:
            if line := re.search(r"\(line (\d+)\)", str(error)):
                raise _not_po(input.name, int(line[1])) from None
            raise


def _declared_encoding(data: bytes) -> str:
    if found := _CHARSET.search(data):
        with suppress(SettingError):  # a template says CHARSET
            return codec_of(b"", found[1].decode())
    return "utf-8"


def _read_limited(name: str, chunks: Iterable[bytes]) -> bytes:
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > MAX_CATALOGUE_BYTES:
            raise InputError(
                f"{name}: over the limit of {MAX_CATALOGUE_BYTES >> 20} MB for gettext"
            )
    return bytes(data)


def _checked_lines(name: str, data: bytes) -> Iterator[bytes]:
    """Yield PO lines for polib, which rejects some valid comments and accepts cut strings."""
    for number, raw in enumerate(data.splitlines(), 1):
        line = raw.decode().lstrip("\ufeff").strip()
        if line.startswith("#,"):
            line = f"#, {line[2:]}"
        elif line.startswith("#"):
            line = line if line.startswith(("#~ msg", '#~ "')) else ""
        elif line and not _STRING_LINE.fullmatch(line):
            raise _not_po(name, number)
        yield f"{line}\n".encode()


def _not_po(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: not valid PO syntax; fix it there (see msgfmt --check)"
    )


def _mo(name: str, data: bytes, encoding: str) -> Any:
    try:
        order = _BYTE_ORDERS[data[:4]]
        count, *tables = struct.unpack_from(f"{order}3I", data, 8)
        strings = [
            string
            for at in tables
            for string in struct.iter_unpack(f"{order}2I", data[at : at + 8 * count])
        ]
        # polib silently reads past the end of a file.
        inside = all(size + at < len(data) for size, at in strings)
        if inside and len(strings) == 2 * count and sum(x for x, _ in strings) < len(data):
            return polib.mofile(data, encoding=codec_of(b"", encoding))
    except UnicodeError:
        raise InputError(
            f"{name}: not valid {encoding.upper()}; name its encoding with --encoding"
        ) from None
    except (KeyError, OSError, struct.error):
        pass
    raise InputError(f"{name}: not an MO file, or a damaged one; compile or copy it again")
