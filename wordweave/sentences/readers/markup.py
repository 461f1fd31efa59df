"""Reading HTML, Markdown, DOCX and EPUB. Each becomes HTML, whose running text is taken."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import unquote, urldefrag

from lxml import etree

from wordweave.core.errors import InputError, SettingError
from wordweave.files.archives import text_parts
from wordweave.files.streams import Input
from wordweave.files.text import codec_of, whole_text
from wordweave.files.xml import xml_encoding
from wordweave.sentences.readers.running_text import Block, html_blocks

MAX_DOCUMENT_BYTES = 32 << 20
_CHARSET = re.compile(rb"""<meta\s[^<>]*?charset\s*=\s*["']?(?!utf-?16)([\w.-]+)""", re.IGNORECASE)
_HEADING_ID = re.compile(r"(?<![^\r\n])(#[^\r\n]*?) \{ ?#[\w-]+ ?\}(?= *(?![^\r\n]))")
_DOCX_STYLES = """
p[style-name='Title'] => h1:fresh
p[style-name^='List Bullet'] => ul > li:fresh
p[style-name^='List Number'] => ol > li:fresh
p[style-name^='toc '] => nav:fresh
p[style-name='table of figures'] => nav:fresh
p[style-name='Source Code'] => pre:fresh
p[style-name='Code'] => pre:fresh
p[style-name='HTML Preformatted'] => pre:fresh
p[style-name='Preformatted Text'] => pre:fresh
r[style-name='Verbatim Char'] => code
r[style-name='HTML Code'] => code
"""


def _html(input: Input, encoding: str | None) -> Iterator[Block]:
    text = whole_text(input, encoding or _declared_encoding(input), MAX_DOCUMENT_BYTES, "HTML")
    return html_blocks(input.name, text)


def _declared_encoding(input: Input) -> str | None:
    declared = xml_encoding(input, None)
    if not declared and (found := _CHARSET.search(input.head, 0, 4096)):
        with suppress(SettingError):
            declared = codec_of(b"", found[1].decode())
    return "cp1252" if declared in ("iso8859-1", "ascii") else declared  # as HTML's standard says


def _markdown(input: Input, encoding: str | None) -> Iterator[Block]:
    from markdown_it import MarkdownIt
    from mdit_py_plugins.admon import admon_plugin
    from mdit_py_plugins.deflist import deflist_plugin
    from mdit_py_plugins.footnote import footnote_plugin
    from mdit_py_plugins.front_matter import front_matter_plugin

    parser = MarkdownIt("js-default", {"html": True})
    for plugin in (admon_plugin, deflist_plugin, footnote_plugin, front_matter_plugin):
        parser.use(plugin)
    text = whole_text(input, encoding, MAX_DOCUMENT_BYTES, "Markdown")
    return html_blocks(input.name, parser.render(_HEADING_ID.sub(r"\1", text)))


def _docx(input: Input, encoding: str | None) -> Iterator[Block]:
    import mammoth

    with text_parts(input, "DOCX", MAX_DOCUMENT_BYTES) as file:
        html = mammoth.convert_to_html(
            io.BytesIO(file.read()),  # mammoth takes a file's name for a path
            style_map=_DOCX_STYLES,
            include_embedded_style_map=False,
            convert_image=lambda image: [],
        ).value
    return html_blocks(input.name, html)


def _epub(input: Input, encoding: str | None) -> Iterator[Block]:
    with text_parts(input, "EPUB", MAX_DOCUMENT_BYTES) as file, zipfile.ZipFile(file) as book:
        for path in _chapters(input.name, book):
            chapter = Input(f"{input.name}, {path}", partial(io.BytesIO, book.read(path)))
            yield from _html(chapter, None)


def _chapters(name: str, book: zipfile.ZipFile) -> list[str]:
    """Return the paths of a book's pages in reading order, without its tables of contents."""

    def parsed(path: str) -> Any:
        return etree.fromstring(book.read(path), etree.XMLParser(resolve_entities=False))

    def path_of(item: Any) -> str:
        href = unquote(urldefrag(item.get("href", "")).url)
        return posixpath.normpath(posixpath.join(posixpath.dirname(package_path), href))

    package_path = parsed("META-INF/container.xml").find(".//{*}rootfile").get("full-path")
    package = parsed(package_path)
    pages = {
        item.get("id"): path_of(item)
        for item in package.iter("{*}item")
        if "html" in item.get("media-type", "") and "nav" not in item.get("properties", "").split()
    }
    # A table of contents that starts at an anchor shares its page with other text.
    references = (x for x in package.iter("{*}reference") if "#" not in x.get("href", ""))
    contents = {path_of(x) for x in references if x.get("type") in ("toc", "lot", "loi")}
    spine = dict.fromkeys(pages.get(x.get("idref")) for x in package.iter("{*}itemref"))
    paths = [path for path in spine if path and path not in contents]
    if "META-INF/encryption.xml" in book.namelist():
        locked = parsed("META-INF/encryption.xml").iter("{*}CipherReference")
        if {unquote(x.get("URI", "")) for x in locked}.intersection(paths):
            raise InputError(f"{name}: is an EPUB book with DRM; ask its publisher for one without")
    return paths


READERS = {"html": _html, "markdown": _markdown, "docx": _docx, "epub": _epub}
