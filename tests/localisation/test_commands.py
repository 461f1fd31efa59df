import json

import pytest

from tests.conftest import ROOT
from tests.corpora import write_pairs
from wordweave import Aligner, SettingError
from wordweave.core.options import CorpusFiles
from wordweave.corpus.corpus import open_corpus
from wordweave.corpus.tokens import word_ranges

XLIFF = """<?xml version='1.0' encoding='{}'?>\r
<!-- <trans-unit><target>no</target></trans-unit> -->\r
<xliff version = '1.2'><file source-language="en" target-language="fr"><body>\r
<trans-unit id='1'><source>The <g id="1">cat</g> sleeps.</source><note></note>\r
  <target state='a>b'>Le {}chat{} dort&#x2e;</target></trans-unit>\r
<trans-unit id='2'><source>My <g id="1">sister</g> reads.</source>\r
  <target><g id="1">Ma</g> s&oelig;ur lit.</target></trans-unit>\r
<trans-unit id='3'><source><g id="1">Untranslated</g></source><target/></trans-unit>\r
<trans-unit id='4'><source>The &lt;b>cat&lt;/b> sleeps.</source>\r
  <target><![CDATA[Le {}chat{} dort. é]]></target></trans-unit>\r
</body></file></xliff>"""
TMX = """<tmx><header srclang="en"/><body><tu><tuv xml:lang="fr"><seg>{}</seg></tuv>
<tuv xml:lang="en"><seg>{}</seg></tuv></tu></body></tmx>\n"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16-be", "latin-1"])
def test_project_changes_nothing_but_the_targets_of_xliff(cli, example, tmp_path, encoding):
    def data(*tags):
        mark = "\ufeff" * ("16" in encoding)
        return (mark + XLIFF.format(encoding.removesuffix("-sig"), *tags)).encode(encoding)

    (tmp_path / "a.xlf").write_bytes(data(*[""] * 4))
    options = "--model", example.model, "--tokenize", "-o", tmp_path / "b.xlf"
    assert "1 pair with no translation" in cli("project", tmp_path / "a.xlf", *options).err
    assert (tmp_path / "b.xlf").read_bytes() == data('<g id="1">', "</g>", "<b>", "</b>")


def test_project_on_tmx(cli, example, tmp_path):
    bold = '<bpt i="1">&lt;b&gt;</bpt>{}<ept i="1">&lt;/b&gt;</ept>'.format
    source, target = f"The {bold('cat')} sleeps.", f"Le {bold('chat')} dort."
    path, output = tmp_path / "a.tmx", tmp_path / "out.jsonl"
    command = "project", path, "--model", example.model, "--tokenize"
    path.write_text(TMX.format("Le chat dort.", source))
    assert cli(*command, "--strict").out == TMX.format(target, source)
    cli(*command, "-o", output)
    assert json.loads(output.read_text()) == {"target": target}
    assert "same kind" in cli(*command, "-o", tmp_path / "b.xlf", status=2).err
    # A memory whose tags are only text gives lines, unless a memory is asked for.
    path.write_text(TMX.format("Le chat dort.", "The &lt;b>cat&lt;/b> sleeps."))
    assert cli(*command).out == "Le <b>chat</b> dort.\n"
    cli(*command, "-o", tmp_path / "b.tmx")
    assert "Le &lt;b&gt;chat&lt;/b&gt; dort." in (tmp_path / "b.tmx").read_text()


@pytest.mark.parametrize(
    "tokens",
    [
        "%s|,|%1$d|%(name)s|%.2f|%-20lu|%@|%#@books@|%2$#@n@|%1|%%",
        "{name}|{{count}}|{{ n }}|{0:d}|{}|${a}|%{b}|.",
        '<a href="%s">|s&oelig;ur|</a>|&amp;|<br>|<0>|x|</0>',
        "100|%|ig|{|a|b|}|<|Entrée|>",
    ],
)
def test_placeholders_and_tags_are_single_tokens(tokens):
    text = tokens.replace("a|b", "a b").replace("|", "")
    assert [text[x:y] for x, y in word_ranges(text, True)] == tokens.split("|")


def test_placeholders_link_to_their_twins(example):
    source, target = "{cat} reads %1$s to %2$s , {{count}}", "{{count}} : %2$s , %1$s lit {cat}"
    found = Aligner.load(example.model).align(source, target)
    twins = [(x, y) for x, y in found.word_pairs if x[0] in "%{" or y[0] in "%{"]
    assert twins == [(x, x) for x in ("{cat}", "%1$s", "%2$s", "{{count}}")]


def test_a_model_splits_placeholders_as_it_was_trained_to(cli, example, tmp_path):
    files = write_pairs(tmp_path, [("the %s", "le %s")])

    def tokens(model, *flags):
        out = cli("align", *files, "--model", model, "--tokenize", "--format", "jsonl", *flags).out
        return json.loads(out)["source"]

    released = ROOT / "tests/store/format-1/model"
    assert tokens(example.model) == ["the", "%s"]
    assert tokens(released) == ["the", "%", "s"]
    assert Aligner.load(released).align("the %s", "le %s").source_tokens == ["the", "%", "s"]


def tmx_languages(folder, names, given, text=""):
    for name in names:
        (folder / name).write_text(text)
    with open_corpus(CorpusFiles([str(folder / name) for name in names])) as corpus:
        return corpus.languages_for("TMX", given)


@pytest.mark.parametrize(
    ("given", "names", "text", "expected"),
    [
        ("EN, pt_br", ["a", "b"], "", ("en", "pt-BR")),
        (None, ["film.en.srt", "a.zh_hans.gz"], "", ("en", "zh-Hans")),
        (None, ["a.xlf"], XLIFF.format("utf-8", *[""] * 4), ("en", "fr")),
        (None, ["a.csv"], "en,de\nthe cat,die Katze\n", ("en", "de")),
    ],
)
def test_the_languages_of_tmx_output(tmp_path, given, names, text, expected):
    assert tmx_languages(tmp_path, names, given, text) == expected


@pytest.mark.parametrize("given", [None, "en", "en,EN", 'en,"><x'])
def test_languages_are_not_made_up(tmp_path, given):
    with pytest.raises(SettingError, match="--languages"):
        tmx_languages(tmp_path, ["a.src", "a.md"], given)
