"""Placing codes in translators' files: holes, validity, finished work and the report."""

import csv
import gzip
import re
import tracemalloc

import pytest

from tests.corpora import write_lines
from tests.formats.helpers import file
from tests.localisation.test_markup import place, tagged, tokenizer
from tests.tools.test_projection import projector
from wordweave import InputError
from wordweave.core.options import ReadOptions
from wordweave.corpus.localisation import document
from wordweave.projection.report import Doubt

FIXED = 'canCopy="no" canDelete="no" canReorder='
XLIFF_2 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" version="2.0" srcLang="en"
 trgLang="fr"><file id="f">{}</file></xliff>"""
XLIFF_1 = """<xliff xmlns="urn:oasis:names:tc:xliff:document:1.2" version="1.2"><file original="a"
 datatype="html" source-language="en" target-language="fr"><body>
{}</body></file></xliff>"""


def native(tag, number, text, attribute="id", more=""):
    ends = (f'{attribute}="{number}"{x}>&lt;{y}{tag}&gt;' for x, y in ((more, ""), ("", "/")))
    return "<bpt {}</bpt>{text}<ept {}</ept>".format(*ends, text=text)


def segment(source, target):
    return f"<segment><source>{source}</source><target>{target}</target></segment>"


def trans_unit(id, source, target, state="translated"):
    sides = f'<source>{source}</source><target state="{state}">{target}</target>'
    return f'<trans-unit id="{id}">{sides}</trans-unit>\n'


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("Cannot merge the branch (1).", "Kann den Branch (1) nicht zusammenführen."),
        ("Delete 1 files", "1 Dateien löschen"),
        ("Cannot open 1", "Kann »1« nicht öffnen"),
        ("File '1': too long", "Fichier «\xa01\xa0»\xa0: trop long"),
        ("Error in 1: no data", "Erreur dans 1 : pas de données"),
        ("Do not replace 1 with 2.", "1 wird nicht durch 2 ersetzt."),
        ("Call main() on 1 now", "Jetzt main() mit 1 aufrufen"),
        ("Got 12 in all", "Insgesamt 12 erhalten"),
        ("Use --depth=1 here", "Hier --depth=1 nutzen"),
    ],
)
def test_a_placeholder_fills_the_hole_that_it_left(source, expected):
    source, expected = (re.sub(r"\d", r'<x id="\g<0>"/>', x) for x in (source, expected))
    assert place(source, re.sub("<.*?>", "", expected), "", xml=True, anew=False) == expected


def test_placeholders_change_order_where_quotes_show_it():
    pair = tagged(
        'Copy <x id="1"/> into "<x id="2"/>" now', "In »« nun  kopieren", tokenizer(True), True
    )
    carried = pair.carry(projector("0-4 1-0 2-1 3-2 4-3"))
    assert carried.text == 'In »<x id="2"/>« nun <x id="1"/> kopieren'
    assert carried.doubts == [Doubt.SWAPPED]


@pytest.mark.parametrize(
    ("source", "target"),
    [
        ('a <pc id="1">b</pc>', 'x <sc id="1"/>y<ec startRef="1"/>'),
        ('a <sc id="1"/>b<ec startRef="1"/>', 'x <pc id="1">y</pc>'),
        ('a <g id="1">b</g>', 'x <bx id="1"/>y<ex id="1"/>'),
        ('a <x id="1"/> b', 'x y <ph id="1">{0}</ph>'),
        (f"a {native('strong', 1, 'b')}", "x &lt;strong&gt;y&lt;/strong&gt;"),
        (f"{native('strong', 1, 'a')} {native('strong', 2, 'b')}", native("strong", 1, "x y")),
        ("<strong>a</strong> <strong>b</strong>", "<strong>x y</strong>"),
        ("<strong>a</strong> <strong>b</strong>", "x <strong>y</strong>"),
        ('a <mrk mtype="x-sdl-deleted">c</mrk><mrk mtype="x-sdl-added">b</mrk>', "x y"),
    ],
)
def test_a_code_that_the_target_has_in_any_form_is_not_added(source, target):
    assert place(source, target, "0-0 1-1", xml=True, anew=False) == target


def test_numbers_that_the_target_uses_are_not_repeated():
    def pair(tag, i, x, text):
        return native(tag, i, text, "i", f' x="{x}"')

    source, own = f"{pair('b', 1, 1, 'a')} {pair('i', 2, 2, 'b')}", pair("i", 1, 2, "x")
    assert (
        place(source, f"{own} y", "0-1 1-0", xml=True, anew=False)
        == f"{own} {pair('b', 3, 1, 'y')}"
    )
    source, own = '<ph id="1">{0}</ph> a <ph id="2">{1}</ph>', '<ph id="1">{1}</ph>'
    assert (
        place(source, f"{own} x ", "0-0", xml=True, anew=False) == f'{own} x <ph id="3">{{0}}</ph>'
    )


FIRST, NEXT = f'<pc id="1" {FIXED}"firstNo">', f'<pc id="2" {FIXED}"no">'


@pytest.mark.parametrize(
    ("target", "links", "expected", "doubt"),
    [
        ("x y z", "0-1 1-2 2-0", f'<pc id="3">x</pc> {FIRST}y</pc> {NEXT}z</pc>', None),
        ("x y z", "0-1 1-0 2-2", f'{FIRST}x</pc> {NEXT}y</pc> <pc id="3">z</pc>', Doubt.KEPT_ORDER),
        ("x y z", "0-0 1-2 2-1", f'{FIRST}x</pc> {NEXT}y</pc> <pc id="3">z</pc>', Doubt.KEPT_ORDER),
        (f"{NEXT}x</pc> y z", "0-1 1-0 2-2", f"{NEXT}x</pc> y z", Doubt.NO_ORDER),
    ],
)
def test_a_fixed_sequence_keeps_its_order(target, links, expected, doubt):
    source = f'{FIRST}a</pc> {NEXT}b</pc> <pc id="3">c</pc>'
    carried = tagged(source, target, tokenizer(True), True, False).carry(projector(links))
    assert carried.text == expected
    assert doubt in carried.doubts if doubt else not carried.doubts


def test_a_code_that_moved_to_another_segment_is_not_added(cli, example, tmp_path):
    moved = segment('My sister reads.<ph id="1"/>', "Ma sœur lit.")
    text = XLIFF_2.format(
        f"""<unit id="a">{moved}{segment("The cat.", '<ph id="1"/>Le chat.')}</unit>
        <unit id="b">{moved}<ignorable><source> </source>
        <target><ph id="1"/></target></ignorable></unit>"""
    )
    result = cli("project", write_lines(tmp_path / "a.xlf", [text]), "--model", example.model)
    assert result.out == text + "\n"
    assert "changed no segment" in result.err


def test_the_report_and_a_second_run(cli, example, tmp_path):
    source = 'My <g id="1">sister</g> reads.'
    units = [
        trans_unit("done", source, '<g id="1">Ma sœur</g> lit.'),
        trans_unit("bare", source, "Ma sœur lit."),
        trans_unit("final", source, "Ma sœur lit.", "final"),
        trans_unit("tight", 'The <x id="1"/> cat sleeps.', "Le chat dort."),
    ]
    path = write_lines(tmp_path / "a.xlf", [XLIFF_1.format("".join(units))])
    output, report = tmp_path / "b.xlf", tmp_path / "report.tsv"
    told = cli("project", path, "--model", example.model, "-o", output, "--report", report).err
    assert f"changed 2 segments ({path}, lines 4, 6)" in told
    assert f"doubtful in 2 segments ({path}, lines 5, 6)" in told
    rows = list(csv.DictReader(report.read_text("utf-8").splitlines(), delimiter="\t"))
    assert [(x["id"], x["changed"], x["doubts"]) for x in rows] == [
        ("bare", "yes", ""),
        ("final", "no", Doubt.FINAL.value),
        ("tight", "yes", Doubt.NO_HOLE.value),
    ]
    assert (rows[0]["before"], rows[0]["after"]) == ("Ma sœur lit.", 'Ma <g id="1">sœur</g> lit.')
    assert cli("project", output, "--model", example.model).out == output.read_text("utf-8")
    assert (
        "also an input"
        in cli("project", report, "--model", example.model, "--report", report, status=2).err
    )


def test_a_translators_tags_in_a_catalogue_stay(cli, example, tmp_path):
    entry = ['msgid "My <b>sister</b> reads."', 'msgstr "<b>Ma sœur</b> lit."']
    out = cli("project", write_lines(tmp_path / "fr.po", entry), "--model", example.model).out
    assert out == "<b>Ma sœur</b> lit.\n"


def test_an_oversized_file_is_refused_without_being_held(monkeypatch):
    monkeypatch.setattr(document, "MAX_REWRITTEN_BYTES", 32 << 20)
    packed = file(gzip.compress(b"<xliff>") + gzip.compress(b" " * (1 << 20)) * 40)
    tracemalloc.start()
    with pytest.raises(InputError, match="over the limit of 32 MB for placing tags"):
        document.Document(packed, ReadOptions(), "xliff")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 << 20
