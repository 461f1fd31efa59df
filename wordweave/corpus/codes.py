"""Inline codes: the tags of HTML, XLIFF and TMX, placeholders, and the text between them."""

import html
import json
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

PLACEHOLDER = re.compile(
    r"""
    %%
    | %(?:\d{1,2}\$)?\#@\w{1,64}@  # a variable of Apple's plural rules
    | (?<!\d)%  # not the sign in 100%ig
      (?: (?:\d{1,2}\$|\([\w.-]{1,64}\))? [-+\#0']{0,4} (?:\d{1,3}|\*(?:\d\$)?)?
          (?:\.(?:\d{0,3}|\*(?:\d\$)?))? (?:(?:hh|ll|[hlLjzt])[diouxXefgcs]|[a-zA-Z@]|<PRI\w{1,16}>)
        | L?[1-9](?!\d) )
    | \{\{[^{}<>]{1,80}\}\}
    | [%$]?\{ (?:\$?[\w.\[\]]{1,64}|\ \$[\w-]{1,64}\ )? (?:[!:,][^{}<>]{1,32})? \}
    """,
    re.VERBOSE,
)
ENTITY = re.compile(r"&[#]?[a-zA-Z0-9]{1,32};")
# In well-formed XML. Comments, CDATA and instructions have no name.
XML_TAG = re.compile(
    r"""<(?:(/?)([^\s/>!?]++)(?:"[^"]*+"|'[^']*+'|[^>])*+|!--.*?--|!\[CDATA\[.*?\]\]|\?.*?\?)>""",
    re.DOTALL,
)
CDATA, CDATA_END = "<![CDATA[", "]]>"
# In any other text. No tag holds a `<`, so a stray one never swallows a tag.
_TAG = re.compile(
    r"""<(?:(/?)(\w[\w:.-]*+)(?:\s(?:"[^<"]*+"|'[^<']*+'|[^<>])*+|/)?|!--[^<]*?--)>"""
)
_ATTRIBUTE = re.compile(r"""\s([\w:-]++)\s*+=\s*+(?:"([^"]*)"|'([^']*)'|([^\s/>]+))""")
_ESCAPE = re.compile(rf"{ENTITY.pattern}|<!\[CDATA\[(.*?)\]\]>|<cp\s[^>]*>", re.DOTALL)
_ESCAPED_TAG = re.compile(r"(?:<|&lt;)/?(\w+)")
_ANGULAR = re.compile(r"(START|CLOSE)_(\w+?)(?:_\d+)?")

# The values of a <mrk>'s attributes by which Trados, memoQ and others mark tracked changes.
_DELETION = re.compile(r"(?:x-(?:[\w-]+-)?|\w+:)?del(?:eted?|etion)?", re.IGNORECASE)
_INSERTION = re.compile(r"(?:x-(?:[\w-]+-)?|\w+:)?(?:added|ins(?:ert(?:ed|ion)?)?)", re.IGNORECASE)


def _names(names: str) -> frozenset[str]:
    return frozenset(names.split())


_VOID = _names("area base br col embed hr img input link meta source track wbr")
_BLOCKS = _names("blockquote br dd div dl dt h1 h2 h3 h4 h5 h6 hr li ol p pre table td th tr ul")
_INLINE = _names("a b big em font g hi i mrk pc s small span strong sub sup tt u")
# What these hold is the original document's markup, not its text.
_NATIVE = _names("bpt ept it ph ut")
_OPENERS = {"bpt": "ept", "bx": "ex", "sc": "ec", "sm": "em"}


class Role(Enum):
    """Whether a code opens a pair of codes, closes one, or stands alone."""

    OPENS = 1
    CLOSES = 2
    ALONE = 3


@dataclass(eq=False, slots=True)
class Code:
    """An inline code: a tag, or an element such as `<ph>{0}</ph>` that holds no visible text."""

    start: int
    end: int
    tag: str  # its first tag
    name: str  # local and in lower case; empty for a comment
    role: Role
    partner: "Code | None" = None  # the other end of a pair, if that is in the same text
    native: str = ""  # what it holds

    @property
    def attributes(self) -> dict[str, str]:
        return {name: "".join(value) for name, *value in _ATTRIBUTE.findall(self.tag)}

    @property
    def ends_pair(self) -> bool:
        """Return whether the code closes a pair that opens in the same text."""
        return self.role is Role.CLOSES and self.partner is not None

    @property
    def is_deletion(self) -> bool:
        """Return whether the code is a tracked deletion, whose content is no longer text."""
        return self._is_marked(_DELETION)

    @property
    def is_tracked_change(self) -> bool:
        """Return whether the code belongs to a tracked change, and not to the document."""
        opening = self.partner if self.partner and self.ends_pair else self
        return opening.is_deletion or opening._is_marked(_INSERTION)

    def _is_marked(self, change: re.Pattern[str]) -> bool:
        if self.name != "mrk":
            return False
        values = self.attributes.items()
        return any(name.endswith("type") and change.fullmatch(value) for name, value in values)

    @property
    def is_block(self) -> bool:
        return self._html_name in _BLOCKS

    @property
    def separates(self) -> bool:
        """Return whether the code separates words, as a line break does and bold does not."""
        name = self._html_name
        return name in _BLOCKS or (
            self.role is Role.ALONE and name not in _INLINE and name not in ("", "wbr", "it")
        )

    @property
    def _html_name(self) -> str:
        original = self.native and _ESCAPED_TAG.search(self.native)
        return original[1].lower() if original else self.name


def find_codes(text: str, xml: bool = False) -> list[Code]:
    """Return a text's inline codes in order. Outside XML, an unclosed `<Enter>` is a word."""
    if "<" not in text:
        return []
    tags = [
        Code(*found.span(), found[0], (found[2] or "").rpartition(":")[2].lower(), _role(found))
        for found in (XML_TAG if xml else _TAG).finditer(text)
        if not (xml and (found[0].startswith(CDATA) or found[2] == "cp"))
    ]
    _pair([(tag, tag.name) for tag in tags])
    codes: list[Code] = []
    for tag in tags:
        if codes and tag.start < codes[-1].end:
            if tag.partner:
                tag.partner.partner = None
            continue
        if tag.role is Role.OPENS and (closing := tag.partner):
            if xml and tag.is_deletion:
                tag.end, tag.role, tag.partner = closing.end, Role.ALONE, None
            elif tag.name in _NATIVE and (xml or "=" in tag.tag or not text[tag.end].isalnum()):
                # A bare <ph> around words is DITA's phrase.
                tag.native, tag.end = text[tag.end : closing.start], closing.end
                tag.role, tag.partner = Role.ALONE, None
        elif tag.role is Role.OPENS:
            if tag.name in _VOID:
                tag.role = Role.ALONE
            elif not _is_markup(tag):
                continue
        codes.append(tag)
    if markers := [(x, key) for x in codes if x.role is Role.ALONE and (key := _marker_key(x))]:
        _pair(markers)
    return codes


class CodeId(NamedTuple):
    """What makes a source's code and a target's the same in XLIFF or TMX, whatever their forms."""

    id: str
    closes: bool


def code_ids(codes: Iterable[Code]) -> Counter[CodeId]:
    """Count the ids of some codes. A closing tag without one has its partner's."""
    ids = Counter[CodeId]()
    for code in codes:
        values = (code.partner.attributes if code.partner else {}) | code.attributes
        if found := next((values[key] for key in ("startRef", "id", "x") if key in values), None):
            ids[CodeId(found, code.role is Role.CLOSES)] += 1
    return ids


class KeyedCode(NamedTuple):
    """A code in a text, with what a translation's must have in common with it."""

    key: str
    text: str
    start: int
    end: int


class Markup(NamedTuple):
    """What a localisation file says of a pair that its two texts do not show."""

    codes: Sequence[Sequence[KeyedCode]] = ((), ())  # each side's inline elements
    plural: bool = False  # whether it is one form of a message that has several

    @classmethod
    def parse(cls, text: str) -> "Markup":
        sides, plural = json.loads(text)
        return cls([[KeyedCode(*code) for code in side] for side in sides], plural)


def inline_elements(content: str) -> Iterator[KeyedCode]:
    """Yield the codes of XML content, each at its place in the plain text. Markers are none."""
    for code in find_codes(content, xml=True):
        if code.name not in ("", "mrk", "sm", "em"):
            name = next(iter(code_ids([code])), CodeId(code.name, code.role is Role.CLOSES))
            at = len(text_of_xml(content[: code.start]))
            yield KeyedCode(f"{'/' * name.closes}{name.id}", code.tag, at, at)


def is_code(token: str) -> bool:
    """Return whether a token is a placeholder or a tag."""
    return bool(PLACEHOLDER.fullmatch(token) or _TAG.match(token))


def _role(tag: re.Match[str]) -> Role:
    if tag[1]:
        return Role.CLOSES
    return Role.OPENS if tag[2] and not tag[0].endswith("/>") else Role.ALONE


def _is_markup(tag: Code) -> bool:
    """Return whether an unclosed opening tag is markup. `<B>` is more often a keyboard key."""
    known = tag.name in _INLINE or tag.name in _BLOCKS
    bare = len(tag.tag) == len(tag.name) + 2
    return bool(tag.attributes) or (known and bare and (len(tag.name) > 1 or tag.tag.islower()))


def _pair(ends: list[tuple[Code, Hashable]]) -> None:
    """Pair each closing code with the last open code that has its key. Pairs may overlap."""
    waiting = defaultdict[Hashable, list[Code]](list)
    for code, key in ends:
        if code.role is Role.OPENS:
            waiting[key].append(code)
        elif code.role is Role.CLOSES and waiting[key]:
            code.partner = waiting[key].pop()
            code.partner.partner = code


def _marker_key(code: Code) -> Hashable:
    """Return the pairing key of a marker such as `<bx/>` and set its role, or return None."""
    name, values = code.name, code.attributes
    if name in _OPENERS or name in _OPENERS.values():
        code.role = Role.OPENS if name in _OPENERS else Role.CLOSES
        ids = (values[key] for key in ("startRef", "rid", "i", "id") if key in values)
        return _OPENERS.get(name, name), next(ids, "")
    if found := _ANGULAR.fullmatch(values.get("equiv") or values.get("id", "")):
        code.role = Role.OPENS if found[1] == "START" else Role.CLOSES
        return name, found[2]
    return None


class Kind(Enum):
    """The kinds of Piece."""

    TEXT = 1
    ENTITY = 2
    CDATA = 3
    BREAK = 4  # a code that ends a word


class Piece(NamedTuple):
    """A range of a tagged text, and the plain text that it displays as."""

    start: int
    end: int
    shown: str
    kind: Kind = Kind.TEXT


def pieces(text: str, codes: list[Code], xml: bool) -> Iterator[Piece]:
    """Yield the text between codes, with entities decoded and a space for each separating code."""
    at, escapes = 0, _ESCAPE if xml else ENTITY
    has_escapes = escapes.search(text)
    for code in [*codes, None]:
        stop = code.start if code else len(text)
        for found in escapes.finditer(text, at, stop) if has_escapes else ():
            yield Piece(at, found.start(), text[at : found.start()])
            if not found[0].startswith(CDATA):  # XLIFF's <cp> stands for a control character
                shown = " " if found[0][0] == "<" else html.unescape(found[0]) or " "
                yield Piece(*found.span(), shown, Kind.ENTITY)
            elif found[1]:
                yield Piece(*found.span(1), found[1], Kind.CDATA)
            at = found.end()
        yield Piece(at, stop, text[at:stop])
        if code:
            at = code.end
            if code.separates:
                yield Piece(code.start, code.end, " ", Kind.BREAK)


@lru_cache(maxsize=16)  # a reader and a rewriter each ask about a unit
def text_of_xml(content: str) -> str:
    """Return the plain text of XML content, with a space where a code separates two words."""
    parts, apart = list[str](), False
    for *_, shown, kind in pieces(content, find_codes(content, xml=True), xml=True):
        if kind is Kind.BREAK:
            apart = bool(parts) and not parts[-1][-1].isspace()
        elif shown:
            parts.append(" " + shown if apart and shown[0].isalnum() else shown)
            apart = False
    return "".join(parts)
