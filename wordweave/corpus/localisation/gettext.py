"""gettext catalogues, PO and MO. Each is held in memory."""

import gettext
import json
import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress

from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import Problem
from wordweave.corpus.codes import Markup
from wordweave.corpus.localisation.po_syntax import Message, parse_po
from wordweave.corpus.rows import Row
from wordweave.files.streams import Input, read_chunks
from wordweave.files.text import check_size, codec_of, utf8_chunks

MAX_CATALOGUE_BYTES = 128 << 20
_BYTE_ORDERS = {b"\xde\x12\x04\x95": "<", b"\x95\x04\x12\xde": ">"}
_CHARSET = re.compile(rb"Content-Type:[^\\]{0,60}?charset=([\w.:-]+)", re.IGNORECASE)
_FORMULA = re.compile(r"plural\s*=([^;]+)")
_SIDES = ("msgid", "msgstr")
_PLURAL = json.dumps(Markup(plural=True))


def read_catalogue(input: Input, options: ReadOptions, format: str) -> Iterator[Row]:
    """Yield a row for each message of a PO or MO file, and for each plural form."""
    order = tuple(name.lower() for name in (options.columns or _SIDES)[:2])
    if order not in (_SIDES, _SIDES[::-1]):
        raise InputError(f"{input.name}: --columns takes msgid,msgstr or msgstr,msgid")
    messages = list(_messages(input, options.encoding, format))
    one = _singular_index(_header(iter(messages)))
    for line, context, sources, targets, fuzzy in messages:
        for form, target in enumerate(targets if sources[0] else ()):
            source = sources[0] if form == one else sources[-1]
            problem = Problem.FUZZY if fuzzy else Problem.NONE
            sides = (source, target) if order == _SIDES else (target, source)
            markup = _PLURAL if options.markup and len(sources) > 1 else None
            problem = problem if target else Problem.UNTRANSLATED
            yield Row(line, problem, *sides, context, markup=markup)


def catalogue_languages(input: Input, options: ReadOptions, format: str) -> Sequence[str]:
    """Return the source and target languages. The source defaults to English."""
    header = _header(_messages(input, options.encoding, format))
    languages = header.get("X-Source-Language", "en"), header.get("Language", "")
    return languages[::-1] if options.columns and options.columns[0] == "msgstr" else languages


def _header(messages: Iterator[Message]) -> dict[str, str]:
    text = next((x.targets[0] for x in messages if not x.sources[0] and x.context is None), "")
    fields = (line.partition(":") for line in text.split("\n"))
    return {name.strip(): value.strip() for name, _, value in fields}


def _singular_index(header: dict[str, str]) -> int:
    """Return the index of the plural form for n = 1. In Arabic, the form for 0 precedes it."""
    formula = _FORMULA.search(header.get("Plural-Forms", ""))
    try:
        return gettext.c2py(formula[1].strip())(1) if formula else 0
    except (ValueError, ZeroDivisionError):
        return 0


def _messages(input: Input, encoding: str | None, format: str) -> Iterator[Message]:
    check_size(input, MAX_CATALOGUE_BYTES, "gettext")
    if format == "mo":
        data = b"".join(read_chunks(input))
        return _parse_mo(input.name, data, codec_of(b"", encoding or _declared_encoding(data)))
    declared = _declared_encoding(input.head)
    text = b"".join(utf8_chunks(input, encoding or declared)).decode()
    return parse_po(input.name, text, declared)


def _declared_encoding(data: bytes) -> str:
    if found := _CHARSET.search(data):
        with suppress(SettingError):  # a template says CHARSET
            return codec_of(b"", found[1].decode())
    return "utf-8"


def _parse_mo(name: str, data: bytes, codec: str) -> Iterator[Message]:
    """Yield the entries of an MO file. The standard library's reader keeps no plural sources."""
    try:
        strings = [data[at : at + size].decode(codec) for size, at in _places(name, data)]
    except UnicodeError:
        raise InputError(
            f"{name}: not valid {codec.upper()}; name its encoding with --encoding"
        ) from None
    count = len(strings) // 2
    first = 1 if any(strings[:1]) else 0  # the header, which sorts first, is not counted
    entries = zip(strings[:count], strings[count:], strict=True)
    for number, (key, value) in enumerate(entries, first):
        context, mark, sources = key.rpartition("\x04")
        yield Message(number, context if mark else None, sources.split("\0"), value.split("\0"))


def _places(name: str, data: bytes) -> list[tuple[int, int]]:
    """Return the size and offset of each of an MO file's sources, and then of its targets."""
    with suppress(KeyError, struct.error):
        order = _BYTE_ORDERS[data[:4]]
        count, *tables = struct.unpack_from(f"{order}3I", data, 8)
        places = [
            place
            for at in tables
            for place in struct.iter_unpack(f"{order}2I", data[at : at + 8 * count])
        ]
        inside = all(size + at < len(data) for size, at in places)
        if inside and len(places) == 2 * count and sum(x for x, _ in places) < len(data):
            return places
    raise InputError(f"{name}: not an MO file, or a damaged one; compile or copy it again")
