"""Term bases: written as TSV or TBX, and read from TBX."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple
from xml.sax.saxutils import escape

import pyarrow as pa

from wordweave.core.errors import InputError
from wordweave.core.version import VERSION
from wordweave.corpus.localisation.segments import find_language, language_code, primary
from wordweave.files.spreadsheet import tsv_cells
from wordweave.files.streams import Input
from wordweave.files.text_columns import joined_lines
from wordweave.files.xml import NOT_XML, XML_LANG, xml_elements

TBX_ROOTS = ("martif", "tbx")  # of versions 2 and 3
_STATUSES = ("administrativeStatus", "normativeAuthorization", "usageStatus")
_REJECTED = ("deprecated", "superseded", "notrecommended", "obsolete", "forbidden")


class TermEntry(NamedTuple):
    """A row of a term base: a term, its translation, their counts, variants and an example."""

    source: str
    target: str
    count: int  # type: ignore[assignment]
    occurrences: int
    source_variants: str
    target_variants: str
    other_translations: str
    source_example: str
    target_example: str
    file: str
    line: int


def tsv_table(names: Sequence[str], rows: Sequence[Sequence[object]]) -> bytes:
    """Return a header and rows as TSV that is safe to open in a spreadsheet."""
    columns = zip(names, *rows, strict=True)
    return joined_lines([tsv_cells(pa.array(map(str, x), pa.string())) for x in columns], "\t")


def tbx_document(entries: Iterable[TermEntry], languages: Sequence[str]) -> bytes:
    """Return entries as TBX-Basic of 2008, which more tools import than the later version."""
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        f'<martif type="TBX-Basic" xml:lang="{languages[0]}">',
        "<martifHeader><fileDesc><sourceDesc>",
        f"  <p>Extracted by wordweave {VERSION}</p>",
        "</sourceDesc></fileDesc></martifHeader>",
        "<text><body>",
    ]
    for number, entry in enumerate(entries, 1):
        note = f"{entry.count} of {entry.occurrences} occurrences"
        if entry.other_translations:
            note += f". Other translations: {entry.other_translations}"
        lines += f'<termEntry id="t{number}">', f"  <note>{escape(note)}</note>"
        sides = (
            (entry.source, entry.source_variants, entry.source_example),
            (entry.target, entry.target_variants, entry.target_example),
        )
        for language, (term, variants, example) in zip(languages, sides, strict=True):
            lines += (
                f'  <langSet xml:lang="{language}"><tig>',
                f"    <term>{escape(term)}</term>",
                f'    <descrip type="context">{escape(example)}</descrip>',
                *[f"    <note>Variants: {escape(variants)}</note>"] * bool(variants),
                "  </tig></langSet>",
            )
        lines.append("</termEntry>")
    if lines[-1] != "</termEntry>":  # TBX demands an entry, and a reader passes over an empty term
        lines += (
            '<termEntry id="none"><note>No terms were found.</note>',
            f'  <langSet xml:lang="{languages[0]}"><tig><term/></tig></langSet>',
            "</termEntry>",
        )
    return NOT_XML.sub(" ", "\n".join([*lines, "</body></text>", "</martif>", ""])).encode()


def read_tbx(
    input: Input, encoding: str | None, languages: Sequence[str] | None
) -> Iterator[tuple[str, str]]:
    """Yield every (source term, target term) of each concept, except deprecated target terms."""
    concepts, declared = [], ""
    for element, _ in xml_elements(input, encoding, ("termEntry", "conceptEntry")):
        declared = language_code(element.getroottree().getroot().get(XML_LANG, ""))
        terms: dict[str, list[tuple[str, bool]]] = {}
        for section in element.iter("{*}langSet", "{*}langSec"):
            language = language_code(section.get(XML_LANG) or section.get("lang", ""))
            groups = section.iter("{*}tig", "{*}ntig", "{*}termSec")
            terms.setdefault(language, []).extend(x for x in map(_term, groups) if x[0])
        concepts.append(terms)
    codes = list(dict.fromkeys(code for terms in concepts for code in terms if terms[code]))
    sides = _chosen(input.name, codes, declared, languages) if codes else []
    for terms in concepts if sides else ():
        source, target = (next((terms[x] for x in side if terms.get(x)), []) for side in sides)
        for term, _ in source:
            yield from ((term, other) for other, usable in target if usable)


def _term(group: Any) -> tuple[str, bool]:
    term = next(group.iter("{*}term"), None)
    notes = (x.text or "" for x in group.iter("{*}termNote") if x.get("type") in _STATUSES)
    usable = not any("".join(x.lower().split()).startswith(_REJECTED) for x in notes)
    return "" if term is None else " ".join("".join(term.itertext()).split()), usable


def _chosen(
    name: str, codes: list[str], declared: str, wanted: Sequence[str] | None
) -> list[list[str]]:
    """Return the codes that may stand for the source and for the target, the best first."""
    listed = ", ".join(codes[:20])
    own = codes if len(codes) == 2 else list(dict.fromkeys(map(primary, codes)))
    wanted = [language_code(code) for code in wanted or ()]
    # A corpus's languages may come from names such as train.sl, which can mean something else.
    if not wanted or (len(own) == 2 and not {*map(primary, wanted)} & {*map(primary, own)}):
        if len(own) != 2:
            raise InputError(
                f"{name}: needs two languages and has {listed}; choose two with --languages SRC,TGT"
            )
        wanted = sorted(own, key=lambda x: (x != declared, primary(x) != primary(declared)))
    sides = []
    for language, other in (wanted, wanted[::-1]):
        if primary(language) == primary(other):  # then only the region tells them apart
            found = [x for x in codes if x != other and find_language([x], language)]
        else:
            found = [x for x in codes if primary(x) == primary(language)]
        if not found:
            raise InputError(
                f"{name}: has no terms in {language} (it has: {listed}); "
                "choose two with --languages SRC,TGT"
            )
        sides.append(sorted(found, key=lambda x: (x != language, x != primary(language))))
    return sides
