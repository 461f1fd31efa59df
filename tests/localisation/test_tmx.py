import io

import pytest

from tests.formats.helpers import file, pairs, rows
from wordweave.core.errors import InputError
from wordweave.core.problems import Problem
from wordweave.corpus.localisation.tmx import copied_unit, tmx_file, tmx_unit
from wordweave.files import xml


def unit(**segments):
    parts = (f'<tuv xml:lang="{code}"><seg>{seg}</seg></tuv>' for code, seg in segments.items())
    return f'<tu tuid="u"><note>not text</note>{"".join(parts)}</tu>\n'


def memory(*units, top=""):
    return f'{top}<tmx version="1.4"><header srclang="en"/><body>\n{"".join(units)}</body></tmx>'


def test_the_header_names_the_source():
    (row,) = rows(file(memory(unit(fr_FR="b", EN_US="a"))))
    assert (row["line"], row["id"], row["source"], row["target"]) == (2, "u", ["a"], ["b"])


def test_inline_codes_are_dropped_and_their_text_kept():
    seg = '<bpt i="1">&lt;b></bpt>a<ept i="1">&lt;/b></ept>\n<hi>&amp;</hi> <ph>x<sub>y</sub></ph>c'
    assert pairs(file(memory(unit(en=seg, fr="b")))) == [(["a", "&", "c"], ["b"])]


@pytest.mark.parametrize(
    ("declared", "actual"), [("UTF-16", "utf-16"), ("UTF-16", "utf-8"), ("Shift_JIS", "shift_jis")]
)
def test_encodings(declared, actual):
    top = f'\n<?xml version="1.0" encoding="{declared}"?><!DOCTYPE tmx SYSTEM "tmx14.dtd">'
    data = memory(unit(en="caf&eacute;", ja="茶"), top=top).encode(actual)
    assert pairs(file(data)) == [(["café"], ["茶"])]


def test_three_languages_need_a_choice():
    corpus = file(memory(unit(en="a", fr="b"), unit(en="a", de_AT="c")))
    with pytest.raises(InputError, match=r"en, fr, de-at.*--columns"):
        pairs(corpus)
    with pytest.raises(InputError, match="no language 'es'"):
        pairs(corpus, columns=("en", "es"))
    assert pairs(corpus, columns=("de", "en")) == [Problem.EMPTY_SIDE, (["c"], ["a"])]


@pytest.mark.parametrize("value", ['"ha"><!ENTITY b "&a;&a;&a;"', 'SYSTEM "other.xml"'])
def test_entity_declarations_are_refused(value):
    with pytest.raises(InputError, match="entity"):
        pairs(file(memory(unit(en="&a;", fr="b"), top=f"<!DOCTYPE tmx [<!ENTITY a {value}>]>")))


def test_a_cut_off_file_names_the_line():
    with pytest.raises(InputError, match="line 3: not well-formed"):
        pairs(file(memory(unit(en="a", fr="b"))[:-5]))


def test_an_error_in_the_middle_is_not_recovered_from():
    good = unit(en="a", fr="b")
    with pytest.raises(InputError, match="line 3: not well-formed"):
        pairs(file(memory(good, unit(en="a & c", fr="b"), good)))


def test_a_dtd_is_never_opened(tmp_path):
    (tmp_path / "tmx.dtd").write_text('<!ENTITY name "expanded"><!not well-formed')
    top = f'<!DOCTYPE tmx SYSTEM "{tmp_path / "tmx.dtd"}">'
    assert pairs(file(memory(unit(en="&name;", fr="b"), top=top))) == [(["&name;"], ["b"])]


def test_undeclared_prefixes_do_no_harm():
    noted = unit(en="a", fr="b").replace("<note>", '<note tool:by="x">')
    assert pairs(file(memory(*[noted] * 200))) == [(["a"], ["b"])] * 200
    with pytest.raises(InputError, match="not well-formed"):
        pairs(file(memory(*[noted] * 200)[:-5]))


def test_lines_that_end_in_cr():
    (row,) = rows(file(memory(unit(en="a", fr="b")).replace("\n", "\r")))
    assert row["line"] == 2


def test_lines_far_into_a_file():
    indented = unit(en="a", fr="b").replace("><note>", ">\n  <note>")
    found = rows(file(memory("\n" * 70_000, indented, unit(en="a", fr="b"))))
    assert [row["line"] for row in found] == [70_002, 70_004]


def test_a_huge_segment_is_skipped():
    corpus = file(memory(unit(en="a" * (3 << 20), fr="b"), unit(en="a", fr="b")))
    assert pairs(corpus) == [Problem.LINE_TOO_LONG, (["a"], ["b"])]


@pytest.mark.parametrize(
    ("seg", "words"),
    [
        ("the cat<ph>\\n</ph>the dog", "the cat the dog"),
        ('gover<bpt i="1">&lt;u></bpt>n<ept i="1">&lt;/u></ept>ment', "government"),
        ('a<ept i="1">&lt;/td></ept><bpt i="2">&lt;td></bpt>b<ph/>.', "a b."),
        ("a&#xB;b\x1fc &#55357;", "a b c \ufffd"),
        ("a&nbsp;b &amp; &other; <![CDATA[&nbsp;&#xB;]]>", "a\xa0b & &other; &nbsp;&#xB;"),
    ],
)
def test_what_a_segment_says(seg, words):
    good = unit(en="x &amp; y", fr="z")
    found = pairs(file(memory(*[unit(en=seg, fr="b")] * 150, good)))
    assert found == [(words.split(" "), ["b"])] * 150 + [(["x", "&", "y"], ["z"])]


def test_a_reference_may_lie_across_two_chunks():
    text = b"a&nbsp;<![CDATA[&nbsp;]]>&#xB;"
    for cut in range(len(text)):
        assert b"".join(xml._repaired([text[:cut], text[cut:]])) == b"a&#160;<![CDATA[&nbsp;]]> "


@pytest.mark.parametrize("header", ["*all*", "fr"])
def test_units_may_name_the_source_themselves(header):
    own = unit(fr="b", en="a").replace("<tu ", '<tu srclang="EN-us" ')
    text = memory(own, own, unit(fr="b", en="a")).replace('srclang="en"', f'srclang="{header}"')
    assert pairs(file(text)) == [(["a"], ["b"])] * 3


def test_units_without_a_segment():
    lacking = unit(en="a", fr="b").replace("<seg>b</seg>", "b")
    found = pairs(file(memory(lacking, "<tu/>", unit(en="a", fr="b"))))
    assert found == [Problem.NO_SEGMENT, Problem.NO_SEGMENT, (["a"], ["b"])]


def test_one_language():
    with pytest.raises(InputError, match=r"one language only \(en\)"):
        pairs(file(memory(unit(en="a"))))
    assert pairs(file(memory(*[unit(en="a")] * 1001, unit(en="a", fr="b"))))[-1] == (["a"], ["b"])


@pytest.mark.parametrize("start", ['<tu a="', "<!--", "<tu><note>"])
def test_xml_without_end_is_refused_before_it_is_all_read(monkeypatch, start):
    monkeypatch.setattr(xml, "MAX_UNIT_BYTES", 1 << 20)
    with pytest.raises(InputError, match="over the limit of 1 MB"):
        pairs(file(f"<tmx><body>{start}".encode() + b"x" * (4 << 20) + b"\xff"))


def test_what_is_written_reads_back():
    stream, languages = io.BytesIO(), ("pt-BR", "en")
    with tmx_file(stream, languages):
        stream.write(tmx_unit("<b> & ]]>", "a\x0bb", languages, 'x"<', {"reason": "<"}))
    (row,) = rows(file(stream.getvalue()))
    assert (row["id"], row["source"], row["target"]) == ('x"<', ["<b>", "&", "]]>"], ["a", "b"])


def test_a_copied_unit_keeps_all_that_it_had():
    old = '<prop type="x-score">0</prop><prop type="x-reason">copy</prop>'
    marked = unit(en='a<ph x="1">&lt;br&gt;</ph>', fr="b", de="c").replace("<note>", old + "<note>")
    corpus = memory(marked, "<tu/>").replace("<tmx ", '<tmx xmlns="http://www.lisa.org/tmx14" ')
    units = [row["unit"] for row in rows(file(corpus), columns=("en", "fr"), verbatim=True)]
    new = '\n  <prop type="x-score">1</prop>'
    assert [copied_unit(x, {"score": 1, "reason": None}).decode() for x in units] == [
        marked.replace(old, new),
        f'<tu>{new}<tuv xml:lang="und"><seg></seg></tuv></tu>\n',
    ]


def test_a_unit_with_only_codes_says_so():
    code = "<ph>&lt;br&gt;</ph>"
    corpus = memory(unit(en=code, fr=code), unit(en="a", fr=code), unit(en="a", fr=""))
    assert pairs(file(corpus)) == [Problem.ONLY_CODES, Problem.ONLY_CODES, Problem.EMPTY_SIDE]
