import gzip

import polib
import pytest

from tests.formats.helpers import file, pairs, rows
from wordweave.core.errors import InputError
from wordweave.core.problems import Problem

HEADER = """# A comment
msgid ""
msgstr ""
"Content-Type: text/plain; charset={}\\n"
"Plural-Forms: nplurals=3; plural={};\\n"
"""
ENTRIES = """
#: a.c:1
msgctxt "menu"
msgid "Open"
msgstr ""
"Ouvrir\\n"
"\\"ça\\""

#without a space
msgid "one"
msgid_plural "many"
msgstr[0] "a"
msgstr[1] "b"
msgstr[2] "c"

#, c-format, fuzzy
#| msgid "older"
msgid "old"
msgstr "vieux"

msgid "new"
msgstr ""

#, fuzzy
#~ msgid "gone"
#~ msgstr "parti"

msgid "last"
msgstr "dernier"
"""
TRANSLATED = [
    (["Open"], ["Ouvrir", '"ça"']),
    (["one"], ["a"]),
    (["many"], ["b"]),
    (["many"], ["c"]),
    (["last"], ["dernier"]),
]


def catalogue(charset="UTF-8", formula="n==1 ? 0 : n==2 ? 1 : 2"):
    return HEADER.format(charset, formula) + ENTRIES


def compiled(charset="UTF-8"):
    return polib.pofile(catalogue(charset).replace("#w", "# w"), encoding=charset).to_binary()


@pytest.mark.parametrize(
    "data",
    [
        catalogue().encode(),
        catalogue("CHARSET").replace("\n", "\r\n").encode("utf-8-sig"),
        catalogue().encode("utf-16"),
        gzip.compress(catalogue("ISO-8859-1").encode("latin-1")),
    ],
    ids=["plain", "windows", "utf-16", "latin-1"],
)
def test_entries(data):
    expected = [*TRANSLATED[:4], Problem.FUZZY, Problem.UNTRANSLATED, TRANSLATED[4]]
    assert pairs(file(data, "fr.po")) == expected


def test_the_format_is_found_without_a_suffix_and_the_context_is_the_id():
    first = rows(file(catalogue()))[0]
    assert (first["id"], first["line"]) == ("menu", 8)
    assert pairs(file(catalogue()), columns=("msgstr", "msgid"))[1] == (["a"], ["one"])


def test_a_side_in_polish_is_no_catalogue():
    assert pairs(file("cat\n", "a.en"), file("kot\n", "a.po")) == [(["cat"], ["kot"])]


def test_the_singular_goes_with_the_form_for_one():
    found = pairs(file(catalogue(formula="n==0 ? 0 : n==1 ? 1 : 2")))
    assert [source for source, _ in found[1:4]] == [["many"], ["one"], ["many"]]


def test_a_line_separator_stays_in_its_string():
    assert pairs(file('msgid "a\u2028b"\nmsgstr "c"')) == [(["a\u2028b"], ["c"])]


@pytest.mark.parametrize("end", ['msgstr "cut o', "<<<<<<< HEAD", 'msgid "twice"'])
def test_bad_syntax_names_its_line(end):
    with pytest.raises(InputError, match="line 2: not valid PO"):
        pairs(file(f'msgid "a"\n{end}'))


@pytest.mark.parametrize("charset", ["UTF-8", "ISO-8859-1"])
def test_compiled_catalogues(charset):
    assert sorted(pairs(file(compiled(charset)))) == sorted(TRANSLATED)


@pytest.mark.parametrize("kept", [10, 40, -3])
def test_a_compiled_catalogue_that_is_cut_off(kept):
    with pytest.raises(InputError, match="damaged"):
        pairs(file(compiled()[:kept]))


FREE_FORM = r"""domain "app"
msgid "" msgstr "Content-Type: text/plain; charset=UTF-8\nPlural-Forms: nplurals=2; plural=n>1;\n"
msgid "caf\303" "\251"
msgstr
  "\x41 lo\
ng"
msgid"cat" msgid_plural "cats" msgstr [ 0 ] "chat" msgstr[1]
"chats" # a comment
"""


def test_line_breaks_and_numeric_escapes_are_read_as_msgfmt_does():
    assert pairs(file(FREE_FORM, "fr.po")) == [
        (["café"], ["A", "long"]),
        (["cat"], ["chat"]),
        (["cats"], ["chats"]),
    ]


def test_escapes_are_bytes_of_the_catalogue_s_charset():
    entry = r'msgid "a" msgstr "\351"'
    assert pairs(file(HEADER.format("ISO-8859-1", "0") + entry)) == [(["a"], ["é"])]
    with pytest.raises(InputError, match="line 6: its escapes are not valid UTF-8"):
        pairs(file(HEADER.format("UTF-8", "0") + entry))
