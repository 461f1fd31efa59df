"""The running text of an HTML page: its headings, paragraphs, list items and cells."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lxml import etree

from wordweave.core.errors import InputError
from wordweave.sentences.documents import Opens, joined, single_spaced


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


_KINDS = {
    **dict.fromkeys(("h1", "h2", "h3", "h4", "h5", "h6"), Opens.HEADING),
    **dict.fromkeys(("li", "dt", "dd"), Opens.ITEM),
    **dict.fromkeys(("td", "th"), Opens.CELL),
}
_BLOCKS = _KINDS.keys() | _names(
    "address article aside blockquote body caption center details dialog div dl fieldset "
    "figcaption figure footer form header hgroup hr legend main nav ol p pre section summary table "
    "tr ul"
)
_CODE = _names("code kbd samp tt")  # part of a sentence, but no text on its own
_LEFT_OUT = _names(
    "head title script style noscript template pre nav svg canvas iframe object audio video "
    "button select textarea del rt rp annotation annotation-xml"
)
# Values of ARIA's `role`, of `epub:type`, and the classes and ids that common generators use.
_ROLES = _names(
    "navigation banner contentinfo search menu menubar toc landmarks page-list pagebreak noteref "
    "backlink"
)
_CLASSES = _names(
    "nav navbar navigation navheader navfooter docnav toc toctree-wrapper table-of-contents "
    "list-of-tables list-of-figures list-of-examples breadcrumb breadcrumbs banner headerlink "
    "skip-link mw-editsection navbox"
)
_MARK = re.compile(r"\[\w{1,4}\]|[¶§#↑↩][\ufe0e\ufe0f]?")  # of a note, or of a link to a heading
_HIDDEN = re.compile(r"display\s*:\s*none")
_PAGE_END = re.compile(r"</(?:body|html)\s*>", re.IGNORECASE)
_BREAK = "\0"  # stands for <br>; no parsed text has it


class Block(NamedTuple):
    """A heading, paragraph, list item or cell."""

    kind: Opens
    text: str


def html_blocks(name: str, html: str) -> Iterator[Block]:
    """Yield a page's blocks of text in order, without code, scripts and navigation."""
    kinds, parts, has_prose, in_code = [Opens.PARAGRAPH], list[str](), False, 0
    if (content := _content(name, html)) is None:
        return
    walk = etree.iterwalk(content, ("start", "end"))
    for event, element in walk:
        tag, entering = element.tag, event == "start"
        if tag in _BLOCKS or element is content:
            if has_prose:
                yield from (Block(kinds[-1], text) for text in _texts(parts))
            parts, has_prose = [], False
        if tag in _KINDS:
            kinds = [*kinds, _KINDS[tag]] if entering else kinds[:-1]
        if tag in _CODE:
            in_code += 1 if entering else -1
        if entering and element is not content and _is_left_out(element):
            walk.skip_subtree()
        elif entering and tag == "br":
            parts.append(_BREAK)
        elif text := element.text if entering else element.tail:
            parts.append(text)
            has_prose |= not in_code and any(map(str.isalnum, text))


def _content(name: str, html: str) -> Any:
    """Return a page's main element, or else its root, or None if it is empty."""
    parser = etree.HTMLParser(
        encoding="utf-8", remove_comments=True, remove_pis=True, huge_tree=True
    )
    html = _PAGE_END.sub("", html)  # a browser shows what follows it, and libxml2 drops that
    root = etree.fromstring(html.encode(), parser) if html.strip() else None
    for error in parser.error_log.filter_from_fatals():  # the rest of the page would be lost
        raise InputError(f"{name}: cannot be read as HTML ({error.message.strip()})")
    if root is None:
        return None
    mains = root.xpath("(//main | //*[@role='main'])[not(ancestor::main or @hidden)]")
    return mains[0] if len(mains) == 1 else root


def _is_left_out(element: Any) -> bool:
    tag, get = element.tag, element.get
    if tag in _LEFT_OUT or (tag == "footer" and element.getparent().tag == "body"):
        return True
    if not element.attrib or tag == "body":
        return False
    roles = f"{get('role', '')} {get('epub:type', '')}".replace("doc-", "").split()
    classes = f"{get('class', '')} {get('id', '')}".lower().split()
    return bool(
        _ROLES.intersection(roles)
        or (_CLASSES.intersection(classes) and not _is_titled_so(element))
        or get("hidden") is not None
        or _HIDDEN.search(get("style", ""))
        or (tag == "a" and "#" in get("href", "") and _is_note_mark(element))
    )


def _is_titled_so(element: Any) -> bool:
    """Return whether an element is a heading, or a section, named after a topic like Navigation."""
    return element.get("id", "").lower() in _CLASSES and (
        element.tag == "section" or _KINDS.get(element.tag) is Opens.HEADING
    )


def _is_note_mark(link: Any) -> bool:
    text = "".join(link.itertext()).strip()
    raised = link.getparent().tag == "sup" or link.find(".//sup") is not None
    return bool(_MARK.fullmatch(text)) or (raised and len(text) <= 4)


def _texts(parts: list[str]) -> Iterator[str]:
    """Yield a block's text. Two line breaks in a row end a paragraph."""
    for text in re.split(rf"{_BREAK}\s*{_BREAK}", "".join(parts).replace("\xad", "")):
        if lines := list(filter(None, map(single_spaced, re.split(f"[\n{_BREAK}]", text)))):
            yield joined(lines)
