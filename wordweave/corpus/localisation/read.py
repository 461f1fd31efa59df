"""Reading the pairs and the languages of a TMX, XLIFF, PO or MO file."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from wordweave.core.options import COMPRESSION_SUFFIXES, ReadOptions
from wordweave.corpus.localisation.gettext import catalogue_languages, read_catalogue
from wordweave.corpus.localisation.segments import Unit, primary, segment_rows
from wordweave.corpus.localisation.tmx import tmx_languages, tmx_units, unit_xml
from wordweave.corpus.localisation.xliff import xliff_languages, xliff_units
from wordweave.corpus.rows import Report, Row
from wordweave.files.streams import Input

_LANGUAGES_OF = {"tmx": tmx_languages, "xliff": xliff_languages}
_LANGUAGE = re.compile(r"[a-z]{2,3}(-[a-z\d]{1,8})*", re.IGNORECASE)
# In a file's name, three letters are more often `txt` or `src`.
_NAMED_LANGUAGE = re.compile(r"(?!(?:md|po|mo)$)[a-z]{2}([-_][A-Za-z\d]{2,4})*")


def read_rows(input: Input, options: ReadOptions, format: str, report: Report) -> Iterator[Row]:
    """Return the pairs of a localisation file, and note its languages in the report."""
    if format in ("po", "mo"):
        return read_catalogue(input, options, format)
    source, target = languages = _LANGUAGES_OF[format](input, options)
    if source and target:
        report.summary.append(f"source is {source!r}, target is {target!r}")
        report.sides = () if options.columns else tuple(map(primary, languages))
    as_xml = unit_xml if options.verbatim and format == "tmx" else None
    return segment_rows(read_units(input, options, format), as_xml, options.markup)


def read_units(input: Input, options: ReadOptions, format: str) -> Iterator[Unit]:
    return tmx_units(input, options) if format == "tmx" else xliff_units(input, options)


def named_languages(
    inputs: Sequence[Input], options: ReadOptions, format: str | None
) -> tuple[str, str] | None:
    """Return the language codes in a localisation file, in --columns, or in two files' names."""
    if format in ("po", "mo"):
        return language_codes(catalogue_languages(inputs[0], options, format))
    if format in _LANGUAGES_OF:
        return language_codes(_LANGUAGES_OF[format](inputs[0], options))
    names = (options.columns or ())[:2] if len(inputs) == 1 else map(_suffix, inputs)
    return language_codes([name for name in names if _NAMED_LANGUAGE.fullmatch(name)])


def language_codes(names: Sequence[str]) -> tuple[str, str] | None:
    """Return two names as language codes in standard case, or None unless they are two codes."""
    codes = [code.strip().partition("@")[0].replace("_", "-") for code in names]
    if len({x.lower() for x in codes}) == len(codes) == 2 and all(map(_LANGUAGE.fullmatch, codes)):
        return _usual_case(codes[0]), _usual_case(codes[1])
    return None


def _suffix(input: Input) -> str:
    """Return the language code in a file's name: `fr` for `a.fr`, `a.fr.gz` or `a.fr.srt`."""
    path = PurePath(input.name)
    parts = (path.stem if path.suffix in COMPRESSION_SUFFIXES else path.name).split(".")
    return next((x for x in reversed(parts[-2:]) if _NAMED_LANGUAGE.fullmatch(x)), "")


def _usual_case(code: str) -> str:
    language, *rest = code.lower().split("-")
    return "-".join([language, *(x.upper() if len(x) == 2 else x.title() for x in rest)])
