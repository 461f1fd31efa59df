import tracemalloc
from unittest.mock import Mock

import pyarrow as pa
import pytest

from tests.formats.helpers import CLEAN, SOURCE, TARGET, file, joined, pairs, rows, tables, text
from wordweave.core.errors import InputError, SettingError
from wordweave.core.problems import MAX_LINE_BYTES, MAX_TOKENS, Problem, describe
from wordweave.files.streams import Input

SAVED = {
    "clean": str.encode,
    "bom": lambda t: t.encode("utf-8-sig"),
    "bom on every line": lambda t: b"".join(x.encode("utf-8-sig") for x in t.splitlines(True)),
    "crlf": lambda t: t.replace("\n", "\r\n").encode(),
    "crlf twice": lambda t: t.replace("\n", "\r\r\n").encode(),
    "cr": lambda t: t.replace("\n", "\r").encode(),
    "no final newline": lambda t: t[:-1].encode(),
    "utf-16-le": lambda t: ("\ufeff" + t).replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16-be": lambda t: ("\ufeff" + t).encode("utf-16-be"),
    "utf-32": lambda t: t.encode("utf-32"),
    "spaces": lambda t: (" " + t.replace(" ", "  ").replace("\n", " \t\n")).encode(),
}
A_B = (["a"], ["b"])


@pytest.mark.parametrize("save", SAVED.values(), ids=SAVED)
def test_any_way_of_saving_gives_the_clean_pairs(save):
    assert pairs(file(save(text(SOURCE))), file(text(TARGET))) == CLEAN
    for separator in (" ||| ", "|||", "\t"):
        assert pairs(file(save(joined(separator)))) == CLEAN


@pytest.mark.parametrize("mark", "\xa0\u3000\u2028\x85\f\v\r\x1c")
def test_only_spaces_and_tabs_split(mark):
    assert pairs(file(f"a{mark}b\tc ||| {mark} d\n")) == [([f"a{mark}b", "c"], [mark, "d"])]


@pytest.mark.parametrize("separator", [" ||| ", "\t"])
@pytest.mark.parametrize(
    ("line", "problem"),
    [
        ("", Problem.BLANK_LINE),
        (" \t ", Problem.BLANK_LINE),
        ("a/", Problem.EMPTY_SIDE),
        ("/b", Problem.EMPTY_SIDE),
        ("a b", Problem.NO_SEPARATOR),
        ("a/b/c", Problem.TWO_SEPARATORS),
    ],
)
def test_a_bad_line_keeps_its_place(separator, line, problem):
    content = text([line, "a/b", line, "a/b", line]).replace("/", separator)
    assert pairs(file(content), size=2) == [problem, A_B, problem, A_B, problem]


def test_skipped_pairs_leave_no_words_in_the_dictionary():
    (table,) = tables(file("lost\na\n"), file("\nb\n"))
    assert table["source"].type == pa.list_(pa.dictionary(pa.int32(), pa.string()))
    assert table["source"].chunk(0).values.dictionary.to_pylist() == ["a"]


def test_the_token_limit():
    longest = "w " * MAX_TOKENS
    found = pairs(file(text([longest, longest + "w"])), file("b\nb\n"))
    assert found == [(["w"] * MAX_TOKENS, ["b"]), Problem.TOO_MANY_TOKENS]
    assert str(MAX_TOKENS) in describe(Problem.TOO_MANY_TOKENS)


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_the_line_limit(end):
    longest = "é" * (MAX_LINE_BYTES // 2)
    source = file(end.join(["a", longest, longest + "x", "a", longest * 3]))
    too_long = Problem.LINE_TOO_LONG
    assert pairs(source, file("b\n" * 5)) == [A_B, ([longest], ["b"]), too_long, A_B, too_long]
    assert "1 MB" in describe(too_long)


def test_a_huge_line_is_never_held():
    huge = file(b"a ||| b\n" + b"w " * (30 << 20) + b"\na ||| b\n")
    tracemalloc.start()
    found = pairs(huge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found == [A_B, Problem.LINE_TOO_LONG, A_B]
    assert peak < 20 << 20


def test_sides_stay_in_step_across_chunks_and_blocks():
    count = 30_000
    source = file(text(f"{n} {'é' * 60}" for n in range(count)))
    found = tables(source, file(text(map(str, range(count)))), size=7000)
    assert [len(table) for table in found] == [7000] * 4 + [2000]
    for row in (row for table in found for row in table.to_pylist()):
        assert row["source"][0] == row["target"][0] == str(row["line"] - 1)


def test_long_lines_cut_a_block_early():
    assert [len(table) for table in tables(file(f"{'a' * 900_000} ||| b\n" * 12))] == [10, 2]


@pytest.mark.parametrize(("source", "target"), [(3, 2), (2, 3), (0, 2), (600_000, 2)])
def test_different_lengths_name_both_counts(source, target):
    with pytest.raises(InputError, match=f"s has {source} lines but t has {target} lines"):
        pairs(file("a\n" * source, "s"), file("b\n" * target, "t"))


@pytest.mark.parametrize("good_lines", [0, 200_000])
def test_bytes_that_are_not_utf8_name_the_line_and_the_mend(good_lines):
    with pytest.raises(InputError, match=rf"corpus.txt, line {good_lines + 1}: .*--encoding"):
        tables(file(b"a ||| b\n" * good_lines + b"caf\xe9 ||| b\n"), size=10**6)


def test_a_file_that_ends_inside_a_character():
    with pytest.raises(InputError, match="line 2"):
        pairs(file("a ||| b\na ||| é".encode()[:-1]))


@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be"])
def test_bad_utf16_names_the_line(codec):
    data = "\ufeffa ||| b\na ||| b\n\ud800 ||| b\n".encode(codec, "surrogatepass")
    with pytest.raises(InputError, match=r"line 3: .* UTF-16"):
        pairs(file(data))


def test_a_named_encoding_is_not_second_guessed():
    # Its first byte is NUL, as if it were big-endian.
    assert pairs(file("一 ||| b".encode("utf-16-le")), encoding="utf-16-le") == [(["一"], ["b"])]


@pytest.mark.parametrize(("lines", "opens"), [(10, 1), (200_000, 2)])
def test_detection_opens_a_file_once(lines, opens):
    source = Mock(side_effect=file("a ||| b\n" * lines).open)
    assert sum(map(len, tables(Input("corpus", source), size=10**6))) == lines
    assert source.call_count == opens


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16-le"])
def test_a_named_encoding(encoding):
    assert pairs(file(joined("\t").encode(encoding)), encoding=encoding) == CLEAN


def test_a_byte_order_mark_overrides_the_named_encoding():
    assert pairs(file(joined("\t").encode("utf-8-sig")), encoding="cp1252") == CLEAN


@pytest.mark.parametrize("encoding", ["klingon", "base64"])
def test_an_unknown_encoding(encoding):
    with pytest.raises(SettingError, match=encoding):
        pairs(file("a ||| b"), encoding=encoding)


@pytest.mark.parametrize("data", [b"\x7fELF\x02\x01\0\0", "a\tb".encode("utf-16-le")])
def test_a_binary_file(data):
    with pytest.raises(InputError, match=r"corpus\.txt.*binary"):
        pairs(file(data))


@pytest.mark.parametrize("name", ["a", "a.csv", "a.tsv", "a.jsonl", "a.tmx"])
@pytest.mark.parametrize("content", ["", "\ufeff"])
def test_an_empty_file_has_no_blocks(content, name):
    assert tables(file(content, name)) == []


def test_one_side_given_alone():
    with pytest.raises(InputError, match="give the target file"):
        pairs(file(text(SOURCE)))


def test_three_columns_need_a_choice():
    three = file("7\ta\tb\n")
    with pytest.raises(InputError, match="--columns"):
        pairs(three)
    assert [(r["id"], r["source"]) for r in rows(three, columns=("2", "3", "1"))] == [("7", ["a"])]


@pytest.mark.parametrize(
    "line",
    ["( Applause )", "(Loud applause)", "( ( a ) b )", "{ x }", "{}", "# 1", "<b>", "PAR1", "BZh9"],
)
def test_text_is_not_mistaken_for_another_format(line):
    assert pairs(file(line), file("b")) == [(line.split(), ["b"])]
    assert pairs(file(f"{line} ||| b")) == [(line.split(), ["b"])]


def test_naacl_sentence_tags_are_not_tokens():
    assert pairs(file("<s snum=0001> a </s>\n"), file("<s snum=0001> b </s>\n")) == [A_B]


def test_two_files_that_each_hold_both_sides():
    with pytest.raises(InputError, match="holds both sides"):
        pairs(file("a,b", "1.csv"), file("a,b", "2.csv"))


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        ("1\n00:00:01,000 --> 00:00:02,000\nHello\n", "wordweave sentences"),
        ("WEBVTT\n\n00:01.000 --> 00:02.000\nHello\n", "wordweave sentences"),
        ('<?xml version="1.0"?>\n<book>\n<s>Hello</s>\n</book>\n', "<book> document"),
    ],
)
def test_markup_is_not_aligned_as_words(content, advice):
    for inputs in ([file(content)], [file(content)] * 2):
        with pytest.raises(InputError, match=advice):
            pairs(*inputs)
    assert len(pairs(*inputs, format="text")) == content.count("\n")
