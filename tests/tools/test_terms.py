import csv
import random

import pyarrow as pa
import pytest
from lxml import etree

from tests.corpora import PAIRS, SOURCE, TARGET, write_lines, write_pairs
from wordweave.core.vocabulary import Vocabulary
from wordweave.corpus.tokens import word_ranges
from wordweave.files.streams import input_file
from wordweave.formats.glossary import read_entries
from wordweave.terms.variants import alike_phrases, spelt_in
from wordweave.terms.words import WordFinder

NOUNS = {
    "file": "fichier",
    "branch": "rameau",
    "object": "objet",
    "tag": "label",
    "server": "serveur",
    "working tree": "dossier de travail",
    "password": "mot de passe",
    "patch": "correctif",
}
VERBS = {"open": "ouvrir", "read": "lire", "delete": "supprimer", "create": "créer"}
FRAMES = [
    ("cannot {v} the {n}", "impossible de {v} le {n}"),
    ("{v} a {n}: %s", "{v} un {n} : %s"),
    ("{v} this {n} for the {m}.", "{v} ce {n} pour le {m}."),
    ("the {n} is not in the {m}", "le {n} manque dans le {m}"),
    ("a {n} needs a {m}", "un {n} exige un {m}"),
    ("{v} each {n} with --force", "{v} chaque {n} avec --force"),
]
ODD = [
    ("cannot open the server", "impossible de ouvrir le démon"),
    ("delete a server: %s", "supprimer un démon : %s"),
    ("read this server for the tag.", "lire ce démon pour le label."),
]


def rows(text):
    return list(csv.DictReader(text.splitlines(), delimiter="\t", quoting=csv.QUOTE_NONE))


@pytest.fixture(scope="module")
def catalogue(cli, tmp_path_factory):
    """The arguments for a PO file whose last messages translate `server` in a second way."""
    rng, pairs = random.Random(0), {}
    for _ in range(300):
        frame, verb = rng.choice(FRAMES), rng.choice(list(VERBS.items()))
        words = zip(verb, *rng.sample(list(NOUNS.items()), 2), strict=True)
        source, target = (
            x.format(v=v, n=n, m=m) for x, (v, n, m) in zip(frame, words, strict=True)
        )
        pairs[source] = target
    for noun in ("file", "tag", "object"):
        pairs |= {f"{x} the {noun}s": f"{y} les {NOUNS[noun]}s" for x, y in VERBS.items()}
    folder = tmp_path_factory.mktemp("terms")
    entries = [("", "Language: fr\\n"), *(x for x in pairs.items() if x[0] not in dict(ODD)), *ODD]
    path = write_lines(folder / "fr.po", (f'msgid "{x}"\nmsgstr "{y}"\n' for x, y in entries))
    cli("train", path, "--tokenize", "--model", folder / "model")
    return path, "--model", folder / "model"


@pytest.fixture
def check(cli, example, tmp_path):
    """Check pairs against a glossary's lines, with the example's model."""

    def run(glossary, pairs, *options, status=4):
        corpus, path = write_pairs(tmp_path, pairs), write_lines(tmp_path / "terms.tsv", glossary)
        arguments = *corpus, "--model", example.model, "--tokenize", "--check", path, *options
        return cli("terms", *arguments, status=status)

    return run


def test_terms_are_the_nouns_with_their_variants_merged(cli, catalogue):
    found = rows(cli("terms", *catalogue, "--top", len(NOUNS)).out)
    assert {x["source"]: x["target"] for x in found} == NOUNS
    file, server = (next(x for x in found if x["source"] == y) for y in ("file", "server"))
    assert (file["source_variants"], file["target_variants"]) == ("files", "fichiers")
    assert server["other_translations"] == "démon (3)"
    assert int(server["occurrences"]) == int(server["count"]) + 3
    line = catalogue[0].read_text("utf-8").splitlines()[int(file["line"]) - 1]
    assert line == f'msgid "{file["source_example"]}"'


@pytest.mark.parametrize("name", ["terms.tsv", "terms.tbx", "terms.tbx.gz"])
def test_a_written_term_base_is_a_glossary(cli, catalogue, tmp_path, name):
    cli("terms", *catalogue, "--top", len(NOUNS), "-o", tmp_path / name)
    entries = read_entries(input_file(str(tmp_path / name)), None)
    assert {tuple(terms): weight for terms, weight in entries} == dict.fromkeys(NOUNS.items(), 1)
    found = rows(cli("terms", *catalogue, "--check", tmp_path / name, "--format=tsv", status=4).out)
    assert [(x["source"], x["target"]) for x in found] == ODD
    assert {(x["term"], x["expected"], x["found"]) for x in found} == {
        ("server", "serveur", "démon")
    }


def test_inconsistent_terms_need_no_glossary(cli, catalogue):
    lines = cli("terms", "--check", *catalogue, status=4).out.splitlines()
    assert len(lines) == 4
    assert lines[0].startswith("server: serveur (") and lines[0].endswith("), démon (3)")
    assert lines[2:] == ["    cannot open the [server]", "    impossible de ouvrir le [démon]"]


def test_a_check_names_the_place_and_what_stands_instead(check, tmp_path):
    pairs = [PAIRS[0], ("The cat drinks milk \x1b.", "Le chien boit du lait.")]
    assert check(["cat\tchat", "cat\tmatou"], pairs).out.splitlines() == [
        f'{tmp_path}/corpus.src:2: "cat" is "chien", not "chat" or "matou"',
        r"    The [cat] drinks milk \x1b.",
        "    Le [chien] boit du lait.",
    ]


@pytest.mark.parametrize(
    ("glossary", "source", "good", "bad"),
    [
        (["file\tDatei"], "the index file", "die Indexdateien", "das Indexdokument"),
        (["type\tTyp"], "the element types", "die Elementtypen", "die Elementarten"),
        (["entry\tentrée"], "two entries", "deux entrées", "deux articles"),
        (["branch\tветка"], "on this branch", "на этой ветке", "на этой линии"),
        (["file\tملف"], "open the file", "افتح الملف", "افتح المستند"),
        (["file\t파일"], "open the file", "파일을 엽니다", "문서를 엽니다"),
        (["work tree\t工作区"], "the work tree is dirty", "当前工作区不干净", "当前工作树不干净"),
        (["read\t読み込む"], "read it", "それを読み込みます", "それを取得します"),
        (["文件\tfile"], "无法打开文件", "cannot open files", "cannot open documents"),
        (["index\tindex"], "the index", "dans l’index", "dans la table"),
        (["file name\tnom de fichier"], "a file name", "les noms de fichiers", "le nom de route"),
        (["Open\tOuvrir"], "_Open", "Ou_vrir", "_Lancer"),
        (["C++\tC++"], "in C++", "en C++", "en Java"),
        (["tree\tarbre", "work tree\tcopie"], "a work tree", "une copie", "un arbre"),
    ],
)
def test_a_translation_counts_in_any_form(check, glossary, source, good, bad):
    found = rows(check(glossary, [(source, good), (source, bad)], "--format=tsv").out)
    assert [x["line"] for x in found] == ["2"]


@pytest.mark.parametrize(
    ("entry", "source", "good", "bad"),
    [
        ("enable\taktivieren", "enable it", "es aktivieren", "es deaktivieren"),
        ("valid\tgültig", "a valid name", "ein gültiger Name", "ein ungültiger Name"),
        ("password\tPasswort", "new password", "neues Pass&wort", "neues Kenn_wort"),
        ("link\tVerbindung", "client links", "Clientverbindungen", "Clientverweise"),
    ],
)
def test_a_prefix_makes_another_word_but_a_compound_does_not(check, entry, source, good, bad):
    found = rows(check([entry], [(source, good), (source, bad)], "--format=tsv").out)
    assert [x["line"] for x in found] == ["2"]


def test_a_term_is_not_found_in_a_longer_word(check):
    pairs = [("the apples", "les pommes"), ("the apps", "les applis")]
    assert "0 of 1 uses" in check(["app\tappli"], pairs, status=0).err


def test_each_use_is_judged_by_its_own_links(cli, catalogue, tmp_path):
    pairs = [
        ("a server needs a server", "un serveur exige un serveur"),
        ("a server needs a server", "un serveur exige un démon"),
        ("read this server for the tag.", "lire ce démon pour le serveur."),
        ("a server needs a server", "un serveur exige un correctif"),
    ]
    glossary = write_lines(tmp_path / "terms.tsv", ["server\tserveur"])
    arguments = *write_pairs(tmp_path, pairs), *catalogue[1:], "--check", glossary, "--format=tsv"
    found = rows(cli("terms", *arguments, status=4).out)
    assert {x["line"]: x["found"] for x in found} == {"2": "démon", "3": "démon", "4": "correctif"}


def test_code_and_other_words_are_no_uses_of_a_term(check):
    sources = ["--file", "file.txt", "{file}", "cat-file", "file_name", "a filter", "the head"]
    pairs = [(x, "rien") for x in sources] + [
        ("run git file", "lancez git file"),
        ("file", "fichier"),
    ]
    result = check(["file\tfichier", "HEAD\tHEAD"], pairs, status=0)
    assert result.out == "" and "0 of 1 uses" in result.err


def test_a_keyword_that_is_copied_in_capitals_is_no_use_of_a_term(check):
    pairs = [("the row", "la ligne")] * 2 + [("use ROW here", "mettez ROW ici"), ("ROW", "ROW")]
    found = rows(check(["row\tligne"], pairs, "--format=tsv").out)
    assert [x["line"] for x in found] == ["4"]


def test_a_word_is_no_plural_of_another_for_ending_in_s(check):
    pairs = [(x, "rien") for x in ("the start", "a stash", "the state")] + [("status", "état")]
    result = check(["status\tétat"], pairs, status=0)
    assert "0 of 1 uses" in result.err


def test_a_swapped_glossary_does_not_pass_in_silence(check):
    assert "are its sides swapped?" in check(["chat\tcat"], PAIRS[:3], status=0).err
    assert "are its sides swapped?" in check(["chat\tcat"], PAIRS[:3], "--strict", status=2).err


def test_reports_hold_no_formulas(check):
    (found,) = rows(check(["cat\tchat"], [("=1+1 cat", "@SUM(1) chien")], "--format=tsv").out)
    assert (found["source"], found["target"]) == ("'=1+1 cat", "'@SUM(1) chien")


def test_tbx_keeps_text_as_text(cli, example, tmp_path):
    corpus = write_pairs(tmp_path, [(f"{x} <&\x01", y) for x, y in PAIRS])
    options = "--model", example.model, "--format=tbx", "--languages=en,fr_CA"
    root = etree.fromstring(cli("terms", *corpus, *options).out.encode())
    assert root.xpath("//tig[term='cat']/descrip")[0].text.endswith(" <& ")
    assert root.xpath("//langSet[tig/term='chat']/@xml:lang") == ["fr-CA"]


def test_tbx_3_gives_the_chosen_languages_without_rejected_terms(cli, example, tmp_path):
    path = tmp_path / "terms.xml"
    path.write_text(
        """<tbx xmlns="urn:iso:std:iso:30042:ed-2" xml:lang="en"><text><body><conceptEntry>
        <langSec xml:lang="de"><termSec><term>Katze</term></termSec></langSec>
        <langSec xml:lang="en-US"><termSec><term>cat</term></termSec></langSec>
        <langSec xml:lang="fr"><termSec><term>matou</term></termSec><termSec><term>chat</term>
        <termNote type="administrativeStatus">deprecatedTerm-admn-sts</termNote></termSec></langSec>
        </conceptEntry></body></text></tbx>"""
    )
    arguments = "terms", SOURCE, TARGET, "--model", example.model, "--check", path
    assert ':1: "cat" is "chat", not "matou"\n' in cli(*arguments, status=4).out
    assert "has no terms in es" in cli(*arguments, "--languages=en,es", status=2).err


@pytest.mark.parametrize(
    ("header", "row", "weight"),
    [
        ("source,target,weight", "a,b,2", 2),
        ("source,target,score", "a,b,2", 2),
        ("English,French,note", "a,b,see c", 1),
        ("source,target,count,weight", "a,b,7,3", 3),
        ("note,target,,source", "7,b,,a", 1),
        ("source,target,count,note", "a,b,7,", 1),
    ],
)
def test_columns_of_a_glossary(tmp_path, header, row, weight):
    path = write_lines(tmp_path / "terms.csv", [header, row])
    assert list(read_entries(input_file(str(path)), None)) == [(["a", "b"], weight)]


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("entry", "entries", True),
        ("file name", "filenames", True),
        ("ファイル", "ファイル 名", False),
        ("工作 区", "工作 树", False),
        ("sha1", "sha256", False),
        ("copie", "copie de", False),
    ],
)
def test_variants(one, other, same):
    assert alike_phrases(tuple(one.split()), tuple(other.split())) == same


def test_a_phrase_is_found_however_unspaced_text_is_cut():
    assert [spelt_in(("工作", "区"), ["的", "前工", "作区", "中"], k) for k in range(4)] == [
        0,
        3,
        0,
        0,
    ]


def test_only_running_text_has_words():
    text = "Use <b>l'index</b> of a remote-tracking %s, not --all or a/b 42."
    tokens = [text[x:y] for x, y in word_ranges(text, True)]
    known = Vocabulary(["l'index", "index", "l'objet", "objet"], None)
    (found,) = WordFinder(known).find([text], pa.array([tokens])).sentences()
    assert " ".join(filter(None, found.words)) == "use index of a remote tracking not or"


def test_words_have_their_places_in_their_own_sentence():
    texts = ["é😀 a-", "", "-B x-Ray", "gone"]
    tokens = [["é😀", "a", "-"], [], ["-", "B", "x", "-", "Ray"], ["absent", "too"]]
    found = WordFinder(Vocabulary(["a"], None)).find(texts, pa.array(tokens))
    assert [(x.ranges, x.origins) for x in found.sentences()] == [
        ([(0, 2), (3, 4), (4, 5)], [0, 1, 2]),
        ([], []),
        ([(0, 1), (1, 2), (3, 4), (5, 8)], [0, 1, 2, 4]),
        ([(0, 6), (6, 9)], [0, 1]),
    ]
    assert found.capitals.nonzero()[0].tolist() == [4, 6]
    assert found.joined.nonzero()[0].tolist() == [6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--format=text"], "written as tsv or tbx"),
        (["--check", "--format=tbx"], "written as text or tsv"),
        (["--top=0"], "at least 1"),
        (["--check", "missing.tsv"], "no such file"),
        (["-o", SOURCE], "is also an input"),
        (["--format=tbx", "--languages=en"], "--languages en,pt-BR"),
    ],
)
def test_mistakes_are_refused_before_training(cli, arguments, message):
    result = cli("terms", SOURCE, TARGET, *arguments, status=2)
    assert message in result.err and "step" not in result.err
