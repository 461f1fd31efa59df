"""An application's strings in one language: JSON, YAML, Android XML and Java's properties.

Each reader yields a row for each string, with its key as the id and its text as the source.
"""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import PurePath
from typing import Any

from wordweave.core.errors import InputError
from wordweave.core.problems import Problem
from wordweave.corpus.records import fields_of
from wordweave.corpus.rows import Row
from wordweave.files.streams import Input
from wordweave.files.text import sample_lines, utf8_chunks, whole_text
from wordweave.files.xml import xml_elements

MAX_STRINGS_BYTES = 32 << 20
_MAX_DEPTH = 100
_LOCALE = re.compile(r"[a-z]{2}([-_][A-Za-z\d]{2,4})*")
_ANDROID_ESCAPE = re.compile(r'\\u([0-9a-fA-F]{4})|\\(.)|"', re.DOTALL)
_ANDROID_REFERENCE = re.compile(r"\s*[@?](\w[\w.]*:)?\w+/[\w.]+\s*")


def holds_strings(input: Input, format: str, encoding: str | None) -> bool:
    """Return whether a file is one of strings. In JSON, that is one object over several lines."""
    if format == "jsonl":
        return next(filter(str.strip, sample_lines(input, encoding)), "").strip() == "{"
    return format in _READERS


def read_strings(input: Input, format: str, encoding: str | None) -> Iterator[Row]:
    """Yield the strings of a file that `holds_strings`."""
    return _READERS[format](input, encoding)


def _json(input: Input, encoding: str | None) -> Iterator[Row]:
    try:
        whole = json.loads(b"".join(utf8_chunks(input, encoding)))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{input.name}: not valid JSON: {error}") from None
    for number, (path, value) in enumerate(fields_of(whole), 2):
        if isinstance(value, str):
            yield Row(number, Problem.NONE, value, id=".".join(path))
        else:
            yield Row(number, Problem.MALFORMED_ROW, id=".".join(path))


def _properties(input: Input, encoding: str | None) -> Iterator[Row]:
    import javaproperties

    line = 1
    try:
        for part in javaproperties.parse(
            whole_text(input, encoding, MAX_STRINGS_BYTES, "properties")
        ):
            if isinstance(part, javaproperties.KeyValue):
                yield Row(line, Problem.NONE, part.value, id=part.key)
            line += len(re.findall(r"\r\n?|\n", part.source))
    except javaproperties.InvalidUEscapeError as error:
        raise InputError(f"{input.name}, line {line}: {error}") from None


def _android(input: Input, encoding: str | None) -> Iterator[Row]:
    for element, line in xml_elements(input, encoding, ("string", "plurals", "string-array")):
        if element.get("translatable") == "false":
            continue
        items = enumerate(element.iterchildren("item"))
        parts = [(item.get("quantity", str(number)), item) for number, item in items]
        for name, part in parts or [(element.get("product"), element)]:
            text = "".join(part.itertext())
            if not _ANDROID_REFERENCE.fullmatch(text):
                key = ".".join(filter(None, [element.get("name"), name]))
                yield Row(line, Problem.NONE, _android_text(text), id=key)


def _android_text(written: str) -> str:
    """Return a string without Android's escapes and quotation marks."""

    def unescaped(found: re.Match[str]) -> str:
        point, letter = found.groups("")
        return chr(int(point, 16)) if point else " " if letter in ("n", "t") else letter

    text = _ANDROID_ESCAPE.sub(unescaped, re.sub(r"[ \t\r\n]+", " ", written).strip(" "))
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # joins surrogates


def _yaml(input: Input, encoding: str | None) -> Iterator[Row]:
    import yaml

    text = whole_text(input, encoding, MAX_STRINGS_BYTES, "YAML")
    try:
        # Events keep `no` and `1.10` as they were written, and never expand an alias.
        strings = list(_scalars(yaml.parse(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))))
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{input.name}, line {mark.line + 1}" if mark else input.name
        cause = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"{where}: not valid YAML ({cause})") from None
    # Rails and others put all strings under the code of their language.
    root, *others = {path[0] for path, _ in strings} or {""}
    is_locale = _LOCALE.fullmatch(root) or root in PurePath(input.name).name.split(".")
    start = 1 if is_locale and not others else 0
    for path, scalar in strings:
        is_null = not scalar.style and scalar.value in ("~", "null")
        key = ".".join(path[start:] or path)
        yield Row(scalar.start_mark.line + 1, Problem.NONE, "" if is_null else scalar.value, id=key)


@dataclass
class _Collection:
    """A YAML list or mapping that is being read."""

    positions: Iterator[int] | None  # of a list
    key: str | None = None  # that of the value being read; None while a mapping awaits one


def _scalars(events: Iterator[Any]) -> Iterator[tuple[list[str], Any]]:
    """Yield the keys that lead to each of YAML's scalar values, and its event."""
    import yaml

    parents: list[_Collection] = []
    for event in events:
        parent = parents[-1] if parents else None
        if parent and parent.positions and isinstance(event, yaml.NodeEvent):
            parent.key = str(next(parent.positions))
        if isinstance(event, yaml.CollectionStartEvent):
            parents.append(
                _Collection(count() if isinstance(event, yaml.SequenceStartEvent) else None)
            )
            if len(parents) > _MAX_DEPTH:
                raise RecursionError("it is nested too deeply")
        elif isinstance(event, yaml.CollectionEndEvent):
            parents.pop()
            if parents:
                parents[-1].key = None
        elif parent and parent.key is None:
            parent.key = getattr(event, "value", "")
        elif parent:
            if isinstance(event, yaml.ScalarEvent):
                yield [each.key or "" for each in parents], event
            parent.key = None


_READERS = {"jsonl": _json, "yaml": _yaml, "android": _android, "properties": _properties}
