"""Which row is the header, which columns are the sides, and what the user is told of both."""

import json

import pytest

from tests.formats.helpers import CLEAN, file, findings, pairs, rows, text
from tests.formats.test_delimited import BODY, sheet
from tests.formats.test_structured import as_avro, as_jsonl, as_parquet
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.reporter import Reporter
from wordweave.corpus.memory import MemoryCorpus
from wordweave.corpus.records import ArrivingFields

SWAPPED = [(target, source) for source, target in CLEAN]


def table(header, body=BODY, name="a.csv"):
    return file(sheet([header.split(","), *body] if header else body), name)


@pytest.mark.parametrize(
    "header",
    [
        "welsh,english",
        "English_Sentence,French_Sentence",
        "Source (EN),Target (FR)",
        "eng_Latn,fra_Latn",
        "ace_Arab,bjn_Latn",
        "English words/sentences,French words/sentences",
        "Deutsch,Français",
        "lummi_sentence,english_sentence",
        "srcText,tgtText",
        "sentence1,sentence2",
        "input,output",
        "Source Language,Target Language",
        "eng,pcm",
        "cy,ga",
        "de,es",
        "pt-PT,pt-BR",
        "0,1",
    ],
)
def test_a_header_is_no_pair(header):
    assert pairs(table(header)) == CLEAN
    assert findings(table(header)).warnings(strict=True) == []


@pytest.mark.parametrize(
    "first", ["no,non", "cat,chat", "Hello,Bonjour", "My text,Mon texte", "Source.,Origine.", "1,1"]
)
def test_a_short_first_pair_is_kept(first):
    assert pairs(table(first)) == [tuple(x.split() for x in first.split(",")), *CLEAN]
    assert findings(table(first)).warnings(strict=True) == []


@pytest.mark.parametrize(
    ("first", "read_as", "count"),
    [("no,de", "the header", 6), ("rakhine,english", "a pair", 7), ("ours,theirs", "a pair", 7),
     ("English,anglais", "a pair", 7)],
)  # fmt: skip
def test_a_doubtful_first_row_is_reported_until_the_user_decides(first, read_as, count):
    corpus = table(first, BODY * 2)
    assert len(pairs(corpus)) == count
    with pytest.raises(InputError, match=f"line 1: .* was read as {read_as}.*--no-header"):
        findings(corpus).report(Reporter(strict=True))
    assert pairs(corpus, header=True) == CLEAN * 2
    assert pairs(corpus, header=False) == [tuple([x] for x in first.split(",")), *CLEAN * 2]
    for header in (True, False):
        assert findings(corpus, header=header).warnings(strict=True) == []


def test_a_header_in_a_file_of_lines_is_reported():
    corpus = file(text(map("\t".join, [("source", "target"), *BODY])))
    assert len(pairs(corpus)) == 4
    assert "looks like a header" in findings(corpus).warnings(strict=False)[0]
    assert pairs(corpus, header=True) == CLEAN
    with pytest.raises(SettingError, match="--header"):
        pairs(corpus, corpus, header=True)


def test_columns_of_language_codes_are_no_header():
    assert pairs(table("", [("en", "fr", *row) for row in BODY])) == CLEAN


@pytest.mark.parametrize("origins", [["europarl"] * 3, ["TED talks"] * 3])
@pytest.mark.parametrize("names", ["id,source,english,translation", "nr,source,text,target"])
def test_a_source_that_names_the_corpus_is_no_side(names, origins):
    body = [(str(n), x, *row) for n, (x, row) in enumerate(zip(origins, BODY, strict=True))]
    assert pairs(table(names, body)) == CLEAN
    records = [dict(zip(names.split(","), row, strict=True)) for row in body]
    assert pairs(file(as_jsonl(records))) == CLEAN


def test_single_words_can_be_the_source():
    body = [("Mehrwertsteuer", "sales tax", "on a bill"), ("Zoll", "customs duty", "at a port")]
    found = pairs(table("source,target,context", body))
    assert found == [(source.split(), target.split()) for source, target, _ in body]


EN, FR = zip(*BODY, strict=True)
INDONESIAN = ["kafe itu kecil .", "ya , dia bilang tidak", "selamat malam , teman"]
TOPICS, NUMBERS = ["news", "law", "Café society"], ["1", "2", "3"]
UNSURE = [
    {"en": EN, "id": INDONESIAN, "domain": TOPICS},
    {"en": EN, "id": INDONESIAN, "domain": ["news"] * 3},
    {"en": EN, "id": INDONESIAN, "context": FR},
    {"en": ["house", "cat", "run"], "id": ["rumah", "kucing", "lari"], "pos": ["n", "n", "v"]},
    {"id": NUMBERS, "en": EN, "comment": FR},
    {"id": NUMBERS, "en": EN, "topic": TOPICS},
    {"en": EN, "score": NUMBERS},
    {"en": EN, "fr": FR, "cy": INDONESIAN},
    {"source": ["europarl"] * 3, "translation": FR},
    {"source": TOPICS, "english": EN, "translation": FR},
    {"source": ["TED 1", "TED 2", "TED 3"], "english": EN, "translation": FR},
    {"source": EN, "target": ["TODO"] * 3, "context": FR},
    {"source_lang": ["en", "de", "fr"], "target_lang": ["fr", "en", "de"], "a": EN, "b": FR},
]


@pytest.mark.parametrize("columns", UNSURE, ids=",".join)
def test_unsure_sides_stop_every_kind_of_table(columns):
    body = list(zip(*columns.values(), strict=True))
    records = [dict(zip(columns, row, strict=True)) for row in body]
    corpora = [file(write(records)) for write in (as_jsonl, as_parquet, as_avro)]
    corpora += [table(",".join(columns), body)]
    corpora += [file(sheet([columns, *body], delimiter="\t"), "a.tsv")]
    listed = f"cannot tell which fields.*it has: {', '.join(columns)}"
    for corpus in corpora:
        with pytest.raises(InputError, match=listed):
            pairs(corpus)
        assert len(pairs(corpus, columns=tuple(columns)[:2])) == 3
    with pytest.raises(InputError, match=listed):
        list(MemoryCorpus(columns).pairs)
    arriving = ArrivingFields("stdin", ReadOptions())
    arriving.see(records)
    with pytest.raises(InputError, match=listed):
        arriving.finish()


@pytest.mark.parametrize(
    ("header", "extra", "expected"),
    [
        ("source,target,english", "a gloss", CLEAN),
        ("en,fr,context", "a gloss", CLEAN),
        ("original_text,translated_text,context", "a gloss", CLEAN),
        ("english,lummi,comment", "a note", CLEAN),
        ("Target (FR),Source (EN),notes", "a note", SWAPPED),
        ("translation,english,score", "0.", SWAPPED),
        ("ours,theirs,count", "", CLEAN),
    ],
)
def test_the_sides_among_other_columns(header, extra, expected):
    assert pairs(table(header, [(*row, f"{extra}{n}") for n, row in enumerate(BODY)])) == expected


def test_unknown_names_over_a_column_of_numbers():
    corpus = table("n,ours,theirs,mine", [(n, *row, row[0]) for n, row in enumerate(BODY)])
    with pytest.raises(InputError, match="it has: n, ours, theirs, mine"):
        pairs(corpus)
    assert pairs(corpus, columns=("2", "3")) == CLEAN


def test_an_unnamed_index():
    assert pairs(table(",ours,theirs", [(n, *row) for n, row in enumerate(BODY)])) == CLEAN


def test_an_error_shows_the_first_row_and_numbers_do_not_hide_it():
    corpus = table("mine,ours,theirs", [(row[1], *row) for row in BODY * 2])
    with pytest.raises(InputError, match="line 1 has: mine, ours, theirs"):
        pairs(corpus)
    assert "may be a header" in findings(corpus, columns=("2", "3")).warnings(strict=False)[0]
    assert pairs(corpus, columns=("ours", "theirs")) == CLEAN * 2


def test_files_in_opposite_directions_are_refused():
    one, other = table("en,fr"), table("French,English", [x[::-1] for x in BODY], "b.csv")
    found = findings(one)
    found.add(findings(other))
    with pytest.raises(InputError, match=r"a\.csv has en before fr, but b\.csv .*--columns"):
        found.warnings(strict=False)
    assert pairs(one, columns=("en", "fr")) == pairs(other, columns=("en", "fr")) == CLEAN


def test_the_summary_says_what_was_taken():
    found = findings(table("id,english,welsh", [(n, *row) for n, row in enumerate(BODY)]))
    for name in "bcd":
        found.add(findings(table("", name=f"{name}.csv")))
    assert found.summary() == [
        "a.csv: source is 'english', target is 'welsh', id is 'id'; "
        "the header is line 1, split at commas",
        "b.csv, c.csv, ...: source is column 1, target is column 2; no header, split at commas",
    ]


def test_other_cells_pass_through():
    found = rows(file("id,en,fr,,id\n7,a,b,x,\n8,c\n", "a.csv"), verbatim=True)
    assert [json.loads(row["fields"]) for row in found] == [
        {"id": "7", "column_4": "x"},
        {"id": "8", "en": "c"},
    ]


def test_the_command_tells_what_it_took_and_refuses_a_mixed_glob(cli, example, tmp_path):
    (tmp_path / "a.csv").write_text("en,fr\nthe house,la maison\n")
    (tmp_path / "b.csv").write_text("fr,en\nla maison,the house\n")
    command = "align", tmp_path / "*.csv", "--model", example.model, "--threads", 1
    assert "the other way round" in cli(*command, status=2).err
    result = cli(*command, "--columns", "en,fr", "--header")
    assert result.out == "0-0 1-1\n" * 2
    assert "b.csv: source is 'en', target is 'fr'; the header is line 1" in result.err
