"""Recognising files that are documents or archives, and so no corpora, and saying what to do."""

import re

from wordweave.core.errors import InputError
from wordweave.core.options import format_suffix
from wordweave.corpus.subtitles import has_cues
from wordweave.files.archives import archive_format
from wordweave.files.streams import Input
from wordweave.files.text import sample_lines
from wordweave.files.xml import root_name

_SIGNATURES = {
    "pdf": re.compile(rb"\s*%PDF-\d"),
    "rtf": re.compile(rb"\{\\rtf\d"),
    "office": re.compile(rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    "mobi": re.compile(rb"(?s).{60}BOOKMOBI"),
}
_OPENINGS = {
    "html": re.compile(r"<(!doctype\s+)?html[\s>]", re.IGNORECASE),
    "xml": re.compile(r"<\?xml|<!doctype", re.IGNORECASE),
    "usfm": re.compile(r"\\(id \w{3}|usfm \d|c \d+\s*$)"),
    "latex": re.compile(r"\\documentclass\b"),
    "ass": re.compile(r"\[script info]", re.IGNORECASE),
}
SUFFIXES = {
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    **dict.fromkeys((".md", ".markdown"), "markdown"),
    **dict.fromkeys((".srt", ".vtt"), "subtitles"),
    **dict.fromkeys((".usfm", ".sfm"), "usfm"),
    **dict.fromkeys((".adoc", ".asciidoc"), "asciidoc"),
    ".tex": "latex",
    ".rst": "rst",
}
_PAIR = "pair the sentences of both languages first, with: wordweave sentences SRC TGT -o pairs.tsv"
_CONVERT = "convert it to HTML, as pandoc does, and give that to `wordweave sentences`"
# For each format: what a message calls it, and the next step.
_ADVICE = {
    "subtitles": ("holds subtitles", _PAIR),
    "html": ("is an HTML document, not a corpus", _PAIR),
    "docx": ("is a DOCX document, not a corpus", _PAIR),
    "epub": ("is an EPUB book, not a corpus", _PAIR),
    "pdf": (
        "is a PDF, which is not read",
        "use the document that it was made from, or extract its text, as pdftotext does, and give "
        "that to `wordweave sentences --split`",
    ),
    "rtf": ("is RTF, which is not read", "save it as DOCX"),
    "office": (
        "is an old Office file (DOC, XLS or PPT) or one with a password, which is not read",
        "save it as DOCX or XLSX, without a password",
    ),
    "opendocument": (
        "is OpenDocument (ODT, ODS or ODP), which is not read",
        "save it as DOCX or XLSX",
    ),
    "xlsb": ("is a binary workbook (XLSB), which is not read", "save it as XLSX"),
    "pptx": ("is a PowerPoint file (PPTX), which is not read", "save its outline as text or DOCX"),
    "mobi": ("is a Kindle book (MOBI), which is not read", "convert it to EPUB"),
    "zip": ("is a zip archive", "unpack it, and name the files in it"),
    "usfm": (
        "is USFM, which is not read",
        "export it with a verse a line, as in `GEN 1:1 In the beginning`, and give --key",
    ),
    "latex": ("is LaTeX, which is not read", _CONVERT),
    "rst": ("is reStructuredText, which is not read", _CONVERT),
    "asciidoc": ("is AsciiDoc, which is not read", "convert it to HTML, as asciidoctor does"),
    "ass": ("holds SubStation Alpha (ASS) subtitles, which are not read", "convert them to SRT"),
}


def binary_format(input: Input) -> str | None:
    """Return the format of an archive or a word processor's file, by its first bytes, or None."""
    found = (name for name, signature in _SIGNATURES.items() if signature.match(input.head))
    return next(found, None) or archive_format(input)


def marked_up_format(input: Input, encoding: str | None) -> str | None:
    """Return the format of subtitles or of text with markup, by its first lines, or None."""
    if root_name(input, encoding).lower() == "html":
        return "html"
    sample = sample_lines(input, encoding)
    if has_cues(sample):
        return "subtitles"
    first = next(filter(None, map(str.strip, sample)), "")
    found = (name for name, opening in _OPENINGS.items() if opening.match(first))
    return next(found, "usfm" if SUFFIXES.get(format_suffix(input.name)) == "usfm" else None)


def refusal(input: Input, format: str, encoding: str | None) -> InputError:
    """Return the error for a file that a command does not read: its format, and the next step."""
    if format != "xml":
        return InputError(f"{input.name}: {'; '.join(_ADVICE[format])}")
    root = root_name(input, encoding)
    what = f"a <{root}> document" if root else "a document with markup"
    return InputError(
        f"{input.name}: is {what}, not a corpus; extract its text, a sentence a line, "
        "or give --input-format text to align it as it is"
    )
