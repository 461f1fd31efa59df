import pytest

from tests.formats.helpers import file, pairs, rows
from wordweave.core.errors import InputError
from wordweave.core.problems import Problem


def version_1(*files):
    parts = (
        f'<file source-language="en-US" target-language="{code}"><body>{units}</body></file>'
        for code, units in files
    )
    return f'<xliff xmlns="urn:oasis:names:tc:xliff:document:1.2">{"".join(parts)}</xliff>'


def unit(source, target, more="", state="translated"):
    sides = f'<source>{source}</source><target state="{state}">{target}</target>'
    return f'<trans-unit id="u">{sides}{more}</trans-unit>\n'


def test_version_1():
    marks = '<mrk mtype="seg" mid="{}">{}</mrk> <mrk mtype="seg" mid="{}">{}</mrk>'.format
    units = [
        unit('<g id="1">a</g><x id="2"/>b', "c", "<alt-trans><target>no</target></alt-trans>"),
        f'<group translate="no">{unit("no", "no")}</group>',
        unit('<x id="1"/>', ""),
        unit("d e", marks(2, "E", 1, "D"), f"<seg-source>{marks(1, 'd', 2, 'e')}</seg-source>"),
        '<trans-unit id="u"><source>f</source></trans-unit>',
        unit("g", "g", state="new"),
        unit("h", "old", state="needs-translation"),
        '<trans-unit id="u"><target>i</target></trans-unit>',
    ]
    corpus = file(version_1(("fr", "".join(units))))
    assert pairs(corpus) == [
        (["a", "b"], ["c"]),
        (["d"], ["D"]),
        (["e"], ["E"]),
        *[Problem.UNTRANSLATED] * 2,
        Problem.FUZZY,
        Problem.NO_SEGMENT,
    ]
    assert [(row["line"], row["id"]) for row in rows(corpus)[:3]] == [
        (1, "u"),
        (4, "u/1"),
        (4, "u/2"),
    ]


def test_version_2():
    corpus = file("""<xliff xmlns="urn:oasis:names:tc:xliff:document:2.0" srcLang="en" trgLang="fr">
        <file id="f"><unit id="u"><originalData><data id="d">&lt;b></data></originalData>
        <segment state="initial"><source><pc id="1">a</pc><cp hex="0B"/>b</source>
        <target>c&#xB;d</target></segment><ignorable><source>.</source></ignorable>
        <segment><source>e</source></segment></unit></file></xliff>""")
    assert pairs(corpus) == [(["a", "b"], ["c", "d"]), Problem.UNTRANSLATED]
    assert pairs(corpus, columns=("fr", "en"))[0] == (["c", "d"], ["a", "b"])


def test_languages_are_not_mixed():
    corpus = file(version_1(("fr", unit("a", "b")), ("de", unit("a", "c"))))
    with pytest.raises(InputError, match=r"en-us,fr; en-us,de.*--columns"):
        pairs(corpus)
    with pytest.raises(InputError, match="no languages en,es"):
        pairs(corpus, columns=("en", "es"))
    assert pairs(corpus, columns=("en", "de")) == [(["a"], ["c"])]


@pytest.mark.parametrize(
    ("deleted", "added"),
    [
        ('mtype="x-sdl-deleted"', 'mtype="x-sdl-added"'),
        ('mtype="x-sdl-feedback-deleted"', 'mtype="x-sdl-feedback-added"'),
        ('mtype="x-mq-tc" mq:tctype="del"', 'mtype="x-mq-tc" mq:tctype="ins"'),
    ],
)
def test_tracked_changes_are_read_as_accepted(deleted, added):
    target = (
        f'La mai<mrk {deleted}>n<x id="1"/><mrk mtype="term">s</mrk></mrk><mrk {added}>son</mrk>'
    )
    corpus = version_1(("fr", unit("a", target))).replace("<xliff ", '<xliff xmlns:mq="MQXliff" ')
    assert pairs(file(corpus)) == [(["a"], ["La", "maison"])]


@pytest.mark.parametrize(
    ("state", "stale"),
    [
        ("needs-adaptation", True),
        ("needs-l10n", True),
        ('needs-review-translation" state-qualifier="fuzzy-match', True),
        ("needs-review-translation", False),
        ('translated" state-qualifier="fuzzy-match', False),
    ],
)
def test_a_target_of_another_source_is_fuzzy(state, stale):
    (found,) = pairs(file(version_1(("fr", unit("a", "b", state=state)))))
    assert found == (Problem.FUZZY if stale else (["a"], ["b"]))
