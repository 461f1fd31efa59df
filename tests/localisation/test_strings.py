"""Files of strings in one language, which are joined by key."""

import pytest

from tests.formats.helpers import file, findings, pairs, rows
from wordweave import InputError

SOURCE = '{\n"menu": {"open": "Open it", "no": "No"},\n"days": {"0": "It\'s Monday"}}'
TARGETS = {
    "fr.yml": """# A comment
fr:
  days:
    - "C'est lundi"
  base: &base {}
  menu:
    <<: *base
    no: Non
    open: >
      Ouvrir
      ça
""",
    "m_fr.properties": """! A comment
days.0 : C'est lundi
menu.no=Non
menu.open = Ouvrir \\
    \\u00e7a
""",
    "strings.xml": r"""<?xml version="1.0" encoding="utf-8"?>
<!-- A comment -->
<resources xmlns:xliff="urn:oasis:names:tc:xliff:document:1.2">
  <string name="app" translatable="false">App</string>
  <string name="alias">@string/app</string>
  <string-array name="days"><item>C\'est\nlundi</item></string-array>
  <plurals name="menu"><item quantity="no">"Non"</item></plurals>
  <string name="menu.open"><b>Ouvrir</b> <xliff:g id="a">\u00e7a</xliff:g></string>
</resources>""",
}


@pytest.mark.parametrize("name", TARGETS)
@pytest.mark.parametrize("windows", [False, True])
def test_strings_are_joined_without_a_flag(name, windows):
    text = "\ufeff" + TARGETS[name].replace("\n", "\r\n") if windows else TARGETS[name]
    files = file(SOURCE, "en.json"), file(text, name)
    assert [(x["id"], " ".join(x["source"]), " ".join(x["target"])) for x in rows(*files)] == [
        ("menu.open", "Open it", "Ouvrir ça"),
        ("menu.no", "No", "Non"),
        ("days.0", "It's Monday", "C'est lundi"),
    ]
    assert not findings(*files).notes


@pytest.mark.parametrize(
    ("name", "lines"), list(zip(TARGETS, ([4, 8, 9], [2, 3, 4], [6, 7, 8]), strict=True))
)
def test_a_pair_has_its_source_s_line(name, lines):
    assert [x["line"] for x in rows(file(TARGETS[name], name), file(SOURCE, "en.json"))] == lines


def test_a_key_that_one_file_lacks_is_counted():
    files = file("a=x\nb=y\n", "en.properties"), file("b=z\n", "fr.properties")
    assert pairs(*files) == [(["y"], ["z"])]
    assert "1 key that fr.properties lacks ('a' on line 1)" in findings(*files).notes[0]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("a: b\nc: d: e\n", "fr.yaml", "fr.yaml, line 2: not valid YAML"),
        ("a: " + "[" * 500, "fr.yaml", "nested too deeply"),
        ("a=b\nc=\\u12\n", "fr.properties", "line 2: Invalid"),
        ("<resources><string name='a'>b</resources>", "fr.xml", "not well-formed"),
        ("a\nb\n", "fr.txt", "holds strings by key, and the other file does not"),
    ],
)
def test_bad_files(content, name, message):
    with pytest.raises(InputError, match=message):
        pairs(file("a=x", "en.properties"), file(content, name))
