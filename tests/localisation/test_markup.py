import re
from collections import Counter
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats.helpers import seeded
from tests.tools.test_projection import any_projector, projector
from wordweave.core.options import ReadOptions
from wordweave.core.vocabulary import Vocabularies
from wordweave.decoding.decoder import NO_WORDS
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.projection.tagged_pair import tagged_pairs

many = settings(seeded, max_examples=150)
CODE = re.compile(r"<(ph|bpt|ept) [^<>]*>[^<]*</\1>|<(?!Entrée|!\[)[^<> ][^<>]*>")
WORDS = ["cat ", "dog", "CO", "2", " ", ". ", "l'eau", "%s", "&amp;", "&#233;", "猫", "😀", "\n"]
POINTS = ['<x id="1"/>', '<ph id="2">{0}</ph>', '<bx id="3"/>', '<ex id="3"/>', "<br/>"]
POINTS += ['<bpt i="4">&lt;b></bpt>', '<ept i="4">&lt;/b></ept>']
PAIRS = [("<b>", "</b>"), ('<g id="5">', "</g>"), ('<g id="6">', "</g>"), ("<u>", "</u>")]
LOOSE = [tag for pair in PAIRS for tag in pair] + ["<Entrée>", " < ", "&x;", "<!-- c -->", "<hr>"]


def soup(atoms):
    return st.lists(st.sampled_from(atoms), max_size=14).map("".join)


def trees(atoms):
    def wrapped(inner):
        element = st.builds(lambda pair, x: x.join(pair), st.sampled_from(PAIRS), inner)
        return st.lists(element | inner, min_size=1, max_size=4).map("".join)

    return st.recursive(
        st.lists(st.sampled_from(atoms), max_size=4).map("".join), wrapped, max_leaves=8
    )


def codes(text):
    return Counter(found[0] for found in CODE.finditer(text))


def tokenizer(raw):
    reading = ReadOptions(raw=(raw, raw), raw_given="both" if raw else "none")
    return Tokenizer(reading, Vocabularies(NO_WORDS, NO_WORDS))


def tagged(source, target, tokenizer, xml=False, anew=True):
    return tagged_pairs([(source, target, xml)], tokenizer, anew)[0]


def carried(pair, data):
    return pair.carry(any_projector(data, *map(len, pair.tokens)))[0]


def place(source, target, links, tokenize=True, **options):
    return tagged(source, target, tokenizer(tokenize), **options).carry(projector(links))[0]


@many
@given(soup(WORDS + POINTS + LOOSE), soup(WORDS + LOOSE[8:11]), st.booleans(), st.data())
def test_no_text_and_no_code_is_lost_or_changed(source, target, tokenize, data):
    out = carried(tagged(source, target, tokenizer(tokenize)), data)
    assert CODE.sub("", out) == target
    assert codes(out) == codes(source)
    assert re.findall(r"&#?\w+;", CODE.sub("|", out)) == re.findall(r"&#?\w+;", target)


@many
@given(soup(WORDS + POINTS + LOOSE), soup(WORDS + POINTS + LOOSE), st.booleans(), st.data())
def test_a_targets_own_codes_stay(source, target, tokenize, data):
    out = carried(tagged(source, target, tokenizer(tokenize)), data)
    assert CODE.sub("", out) == CODE.sub("", target)
    assert codes(source) | codes(target) <= codes(out) <= codes(source) + codes(target)


@many
@given(trees(WORDS + POINTS), trees([*WORDS, *POINTS, "<![CDATA[a & b]]>"]), st.data())
def test_xml_stays_well_formed(source, target, data):
    def family(text):
        parents = ElementTree.fromstring(f"<s>{text}</s>").iter()
        return Counter((x.tag, y.tag) for x in parents for y in x if y.tag in ("b", "g", "u"))

    def text(content):
        return ElementTree.fromstring(f"<s>{CODE.sub('', content)}</s>").text

    out = carried(tagged(source, target, tokenizer(True), xml=True, anew=False), data)
    assert family(out).total() >= family(target).total()
    assert {tag for _, tag in family(out)} >= {tag for _, tag in family(source)}
    assert text(out) == text(target)
    bare = carried(tagged(source, CODE.sub("", target), tokenizer(True), xml=True), data)
    assert family(bare) == family(source)


@pytest.mark.parametrize(
    ("source", "links", "expected"),
    [
        ("<b>a</b> <i>b</i> c", "0-1 1-0 2-2", "<i>w</i> <b>x</b> y z"),
        ("<b>a b</b> c", "0-0 1-2 2-1", "<b>w x y</b> z"),
        ("<b>a b</b> c d", "0-0 1-3 2-1 3-2", "<b>w</b> x y z"),
        ("a <b>b</b> c", "0-0 2-3", "w <b>x y</b> z"),
        ("a <b>b</b> c", "0-0 2-1", "w <b></b>x y z"),
        ("<p>a <b>b</b></p><br>", "1-1", "<p>w <b>x</b> y z</p><br>"),
        ("a <a t='>'>b</A> < c", "0-0 1-1", "w <a t='>'>x</A> y z"),
        ("a</u> <b>b <i>c</b> d</i>", "0-0 1-1 2-2 3-3", "w</u> <b>x <i>y</b> z</i>"),
        ("a b<x/> c d", "0-1 1-0 2-3 3-2", "w x<x/> y z"),
        ("a b c <x/>d", "0-0 1-2 2-3 3-1", "w <x/>x y z"),
        ("a <ph>b</ph> c", "0-0 1-2 2-1", "w x <ph>y</ph> z"),
        (
            '<x id="START_B"/>a<x id="CLOSE_B"/> b',
            "0-3",
            'w x y <x id="START_B"/>z<x id="CLOSE_B"/>',
        ),
        ('<sc id="1"/>a<ec startRef="1"/> b', "0-3", 'w x y <sc id="1"/>z<ec startRef="1"/>'),
    ],
)
def test_where_tags_go(source, links, expected):
    assert place(source, "w x y z", links, tokenize=False) == expected


@pytest.mark.parametrize(
    ("source", "target", "links", "expected"),
    [
        ('has <ph id="1">{0}</ph> cats', "a  chats", "0-0 1-1", 'a <ph id="1">{0}</ph> chats'),
        ('<b><ph x="1">%s</ph></b> cats', "chats : %s", "0-0", 'chats : <b><ph x="1">%s</ph></b>'),
        ("<bx/>red<ex/> house", "maison rouge", "0-1 1-0", "maison <bx/>rouge<ex/>"),
        (
            'a <bpt id="1">&lt;b&gt;</bpt>cat<ept id="1">&lt;/b&gt;</ept>',
            "un chat",
            "0-0 1-1",
            'un <bpt id="1">&lt;b&gt;</bpt>chat<ept id="1">&lt;/b&gt;</ept>',
        ),
        ("The <0>cat</0> sleeps.", "Le chat dort.", "1-1", "Le <0>chat</0> dort."),
        ("The <b>sister</b>", "La s&oelig;ur", "1-1", "La <b>s&oelig;ur</b>"),
        ("The gover<u>n</u>ment", "Le gouvernement", "1-1", "Le <u>gouvernement</u>"),
        ("The <u>m</u>enu", "Le menu", "1-1", "Le <u>m</u>enu"),
        ("<b>key</b> <Enter>", "la touche <Entrée>", "0-1", "la <b>touche</b> <Entrée>"),
        ("less CO<sub>2</sub> now", "weniger CO2-Ausstoß", "", "weniger CO<sub>2</sub>-Ausstoß"),
        ("2.1<x/>Aims", "2.1Ziele", "", "2.1<x/>Ziele"),
        ("Drink <b>water</b>", "Bois de l'eau", "0-0 1-2", "Bois de l'<b>eau</b>"),
        ("Run <tt>git gc</tt> now", "git gc を実行", "0-0", "<tt>git gc</tt> を実行"),
        ("<b>%1$s</b> to %2$s", "%2$s de %1$s", "0-0 2-2", "%2$s de <b>%1$s</b>"),
        ("see <a>http://a.eu</a>.", "voir http://a.eu/fr.", "1-1", "voir <a>http://a.eu/fr</a>."),
        ("<b>red</b> house", "<b>maison</b> rouge", "0-1 1-0", "maison <b>rouge</b>"),
        ("<b>red</b> house", "<i>maison rouge</i>", "0-1 1-0", "<i>maison <b>rouge</b></i>"),
        ("<b>a b</b> c", "<i>w</i> x y", "0-0 1-1 2-2", "<b><i>w</i> x</b> y"),
        ("<a href='en'>a</a> b", "x <a href='fr'>y</a>", "0-0", "x <a href='fr'>y</a>"),
    ],
)
def test_real_markup(source, target, links, expected):
    assert place(source, target, links) == expected


def test_deep_nesting():
    assert place("<b>" * 3000 + "a" + "</b>" * 3000, "x", "") == "<b>" * 3000 + "x" + "</b>" * 3000
    nested = "<" * 3000 + "b>" * 3000
    assert place("<i>a</i>", nested, "") == f"<i>{nested}</i>"
