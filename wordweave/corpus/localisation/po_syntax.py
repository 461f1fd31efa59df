"""Parsing the text of a PO file, by the grammar that msgfmt accepts.

polib and Babel read a line at a time and know no octal escapes, so they refuse or misread some
valid files.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from wordweave.core.errors import InputError

_STRING = re.compile(r'"((?:[^"\\\n]++|\\.)*+)"', re.DOTALL)
# A comment, or a keyword with any plural index and its strings. Line breaks are white space.
_TOKEN = re.compile(
    r"""(?P<comment>\#[^\n]*+)
    | (?P<keyword>msgctxt|msgid_plural|msgid|msgstr|domain) \s*+ (?:\[\s*+[0-9]{1,9}\s*+\])?
      (?P<strings>(?: (?:\s|\\\n)*+ "(?:[^"\\\n]++|\\.)*+" )++)
    | (?!\\\n)\S""",
    re.VERBOSE | re.DOTALL,
)
_ESCAPE = re.compile(r"\\(?:([0-7]{1,3})|x([0-9a-fA-F]+)|(.))", re.DOTALL)
_CONTROLS = {"a": "\a", "b": "\b", "f": "\f", "n": "\n", "r": "\r", "t": "\t", "v": "\v", "\n": ""}
_FOLLOWERS = {
    "": ("msgctxt", "msgid", "domain"),
    "domain": ("msgctxt", "msgid", "domain"),
    "msgctxt": ("msgid",),
    "msgid": ("msgid_plural", "msgstr"),
    "msgid_plural": ("msgstr",),
    "msgstr": ("msgstr", "msgctxt", "msgid", "domain"),
}


class Message(NamedTuple):
    """An entry of a gettext catalogue."""

    line: int  # or in an MO file, its number
    context: str | None
    sources: list[str]  # the singular, and any plural
    targets: list[str]  # one for each plural form
    fuzzy: bool = False


def parse_po(name: str, text: str, charset: str) -> Iterator[Message]:
    """Yield the entries that are not obsolete. Numeric escapes are bytes in `charset`."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    message, previous, fuzzy, line, counted = None, "", False, 1, 0
    for token in _TOKEN.finditer(text):
        line, counted = line + text.count("\n", counted, token.start()), token.start()
        if comment := token["comment"]:
            if comment.startswith(("#,", "#!", "#=")):
                fuzzy |= "fuzzy" in re.split(r"[,\s]+", comment[2:])
            elif comment.startswith("#~"):  # the flags were an obsolete entry's
                fuzzy = False
            continue
        if token[0] == "\ufeff":  # `cat` leaves each file's byte-order mark
            continue
        if (keyword := token["keyword"]) not in _FOLLOWERS[previous]:
            raise _not_po(name, line)
        value = _value(token["strings"], charset, f"{name}, line {line}")
        if keyword == "msgctxt" or (keyword == "msgid" and previous != "msgctxt"):
            if message:
                yield message
            message, fuzzy = Message(line, None, [], [], fuzzy), False
        if message and keyword == "msgctxt":
            message = message._replace(context=value)
        elif message and keyword == "msgstr":
            if len(message.sources) == len(message.targets) == 1:  # only a plural has more
                raise _not_po(name, line)
            message.targets.append(value)
        elif message and keyword != "domain":
            message.sources.append(value)
        previous = keyword
    if message:
        if not message.targets:
            raise _not_po(name, line)
        yield message


def _value(strings: str, charset: str, where: str) -> str:
    """Join some quoted strings, and undo their escapes."""
    parts = _STRING.findall(strings)
    if "\\" not in strings:
        return "".join(parts)
    text = "".join(_ESCAPE.sub(_unescaped, part) for part in parts)
    if not re.search("[\udc80-\udcff]", text):
        return text
    try:
        return text.encode(charset, "surrogateescape").decode(charset)
    except UnicodeError:
        raise InputError(f"{where}: its escapes are not valid {charset.upper()}") from None


def _unescaped(escape: re.Match[str]) -> str:
    """Return an escape's character. A byte above ASCII is given as its surrogate."""
    octal, hexadecimal, letter = escape.groups()
    if letter:
        return _CONTROLS.get(letter, letter if letter in '"\\' else escape[0])
    byte = (int(octal, 8) if octal else int(hexadecimal, 16)) & 0xFF
    return bytes([byte]).decode("ascii", "surrogateescape")


def _not_po(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: not valid PO syntax; fix it there (see msgfmt --check)"
    )
