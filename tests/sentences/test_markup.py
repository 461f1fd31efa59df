"""HTML, Markdown, DOCX and EPUB as documents, and the formats that are refused."""

import gzip

import numpy as np
import pytest

from tests.archives import docx, epub, xlsx, zipped
from tests.formats.helpers import file
from wordweave import InputError
from wordweave.sentences.documents import Opens
from wordweave.sentences.layout import Layout
from wordweave.sentences.readers import markup
from wordweave.sentences.readers.document import Reading, read_document
from wordweave.sentences.text import text_of

EXPECTED = [
    ("Part 1. Cats", 1, Opens.HEADING),
    ("Fish & chips are served.", 2, Opens.PARAGRAPH),
    ("Run ls now.", 2, Opens.NOTHING),
    ("Milk", 3, Opens.ITEM),
    ("Name", 4, Opens.CELL),
]
HTML = """<!DOCTYPE html><html><head><title>Site</title><style>p {}</style></head><body>
<nav><a href="/">Home</a></nav><div class="navheader">Next</div><script>a < b</script>
<h1>Part 1. Cats<a class="headerlink" href="#c">¶</a></h1><!-- a comment -->
<p>Fish &amp; <a title="A. B" href="x">ch&shy;ips</a> are
  <del>sold</del> served.<sup><a href="#n">1</a></sup> Run <code>ls</code><br>now.
<pre>rm -r</pre><p hidden>No<ul><li><p>Milk</ul><table><tr><th>Name<td><code>ls</code></table>
<footer>Contact</footer>"""
MARKDOWN = """---
title: Site
---
# Part 1. Cats {#cats}

Fish &amp; [*chips*](x "A. B") are
served. Run `ls` now. ![a cat](cat.png)

```sh
rm -r
```

- Milk

| Name |
|---|
| `ls` |
"""


def run(text, tag="t"):
    return f'<w:r><w:{tag} xml:space="preserve">{text}</w:{tag}></w:r>'


def paragraph(runs, style="Normal"):
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/></w:pPr>{runs}</w:p>'


DOCX = docx(
    paragraph(run("Contents 1"), "toc 1")
    + paragraph(run("Part 1. Cats"), "heading 1")
    + paragraph(
        run("Fish &amp; chips are ")
        + f"<w:del>{run('sold', 'delText')}</w:del><w:ins>{run('served')}</w:ins>"
        + f"<w:moveFrom>{run('Old')}</w:moveFrom><w:moveTo>{run('. Run ls now.')}</w:moveTo>"
    )
    + paragraph(run("rm -r"), "Source Code")
    + paragraph(run("Milk"), "List Bullet")
    + f"<w:tbl><w:tr><w:tc>{paragraph(run('Name'))}</w:tc></w:tr></w:tbl>",
    ["toc 1", "heading 1", "Source Code", "List Bullet", "Normal"],
)
PAGES = {
    "two": "<ul><li>Milk</li></ul><table><tr><td>Name</td></tr></table>",
    "nav": "<p>Contents</p>",
    "one": '<h1><a id="a"/>Part 1. Cats</h1><p>Fish &amp; chips<span epub:type="pagebreak">7</span>'
    " are served. Run ls now.</p>",
}
EPUB = epub(PAGES, ["nav", "one", "one", "two"])


def read(content, name="a", **reading):
    rows = read_document(file(content, name), Reading(**reading)).to_pylist()
    return [(row["text"], row["first_line"], row["opens"]) for row in rows]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (HTML, "a"),
        (HTML.replace("\n", "\r\n").encode("utf-16"), "a.htm"),
        (gzip.compress(HTML.encode()), "a.html.gz"),
        (MARKDOWN, "a.md"),
        (MARKDOWN.replace("\n", "\r\n").encode("utf-8-sig"), "a.md"),
        (DOCX, "a"),
        (EPUB, "a"),
    ],
    ids=["html", "utf-16", "gzip", "markdown", "windows", "docx", "epub"],
)
def test_the_running_text_is_taken(content, name):
    assert read(content, name) == EXPECTED


@pytest.mark.parametrize(
    ("html", "expected"),
    [
        ("<div>Menu</div><main><p>Text</main><div>More</div>", ["Text"]),
        ("One<br><br>Two<div>Three</div>Four", ["One", "Two", "Three", "Four"]),
        ("<p>他来\n了<ruby>漢<rp>(</rp><rt>kan</rt></ruby>字", ["他来了漢字"]),
        ('<p>See <a href="#s">3.1</a>&nbsp;!', ["See 3.1\xa0!"]),
        ('<section id="navigation"><h2 id="toc">Maps</h2></section>', ["Maps"]),
        ("<p>One</p></body></html><p>Two</p>", ["One", "Two"]),
        ("<b>" * 500 + "Deep", ["Deep"]),
        ("<!-- nothing -->", []),
        ("", []),
    ],
)
def test_pages(html, expected):
    assert [row[0] for row in read(html, "a.html")] == expected


def test_a_page_that_the_parser_gives_up_on_is_not_cut_short():
    with pytest.raises(InputError, match="cannot be read as HTML"):
        read("<div>" * 5000 + "Deep", "a.html")


def test_a_page_may_declare_its_encoding():
    page = '<meta charset="ISO-8859-1"><p>It’s Zoë'.encode("cp1252")
    assert read(page, "a.html")[0][0] == "It’s Zoë"
    with pytest.raises(InputError, match="--encoding"):
        read("<p>Zoë".encode("cp1252"), "a.html")


def test_the_format_can_be_named():
    assert read("# a", "a.md", format="text") == [("# a", 1, Opens.NOTHING)]
    assert read("# a", "a.txt", format="markdown") == [("a", 1, Opens.HEADING)]


def test_a_heading_goes_with_a_heading():
    kinds = np.array([Opens.HEADING, Opens.PARAGRAPH, Opens.NOTHING, Opens.ITEM] * 3, np.int8)
    text = text_of(["a"] * len(kinds), kinds)
    odds = Layout(text, text, np.zeros((0, 2), int)).opening(np.zeros(4, int), np.arange(4))
    assert odds[0] > 0 > odds[1:].max()


LOCK = {"META-INF/encryption.xml": '<e><CipherReference URI="b/text/one%201.xhtml"/></e>'}


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (b"%PDF-1.7\n", "a", "is a PDF.*pdftotext"),
        (b"{\\rtf1\\ansi a}", "a", "is RTF.*DOCX"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1\0", "a.doc", "old Office file.*DOCX"),
        (zipped({"ppt/a.xml": ""}), "a", "PowerPoint"),
        (zipped({"a.txt": ""}), "a", "zip archive; unpack"),
        (b"\\id GEN\n\\v 1 a", "a", "is USFM"),
        (b"\\documentclass{book}", "a", "is LaTeX.*pandoc"),
        (b"Title\n=====\n", "a.rst", "reStructuredText"),
        (b'<?xml version="1.0"?>\n<document id="1"/>', "a", "a <document> document"),
        (b"<tmx><body/></tmx>", "a", r"a corpus \(tmx\)"),
        (xlsx([["a", "b"]]), "a", r"a corpus \(xlsx\).*convert"),
        (DOCX[:-30], "a.docx", "cut off or damaged"),
        (docx("<w:p>"), "a.docx", "cannot be read as DOCX"),
        (epub(PAGES, ["one"], **LOCK), "a.epub", "DRM"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(content, name, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


def test_the_limit_counts_text_and_not_pictures(monkeypatch):
    monkeypatch.setattr(markup, "MAX_DOCUMENT_BYTES", 1 << 20)
    large = " " * (2 << 20)
    assert read(epub(PAGES, ["one", "two"], **{"cover.jpg": large})) == EXPECTED
    for content, name in (epub({"a": large}, ["a"]), "a"), (docx(large), "a"), (large, "a.md"):
        with pytest.raises(InputError, match="over the limit of 1 MB"):
            read(content, name)
