import pytest

from wordweave import InputError
from wordweave.files.streams import input_file
from wordweave.sentences.documents import read_document


@pytest.fixture
def read(tmp_path):
    def run(text, name="document", split=False):
        (tmp_path / name).write_bytes(text.encode())
        table = read_document(input_file(str(tmp_path / name)), None, split)
        return [tuple(x for x in row.values() if x is not None) for row in table.to_pylist()]

    return run


def test_wrapped_text_is_joined_and_split(read):
    text = "Dr. Smith met J. Doe in the old\ntown of Rome. So did I. It was\nlate.\n\n1. A title\n"
    assert read(text, split=True) == [
        ("Dr. Smith met J. Doe in the old town of Rome.", 1, 2, True),
        ("So did I.", 2, 2, False),
        ("It was late.", 2, 3, False),
        ("1. A title", 5, 5, True),
    ]


def test_a_line_that_is_not_wrapped_is_a_paragraph(read):
    assert read("第一章\n他来了。你好吗？\n再见。\n", split=True) == [
        ("第一章", 1, 1, True),
        ("他来了。", 2, 2, True),
        ("你好吗？", 2, 2, False),
        ("再见。", 3, 3, True),
    ]


def test_speech_stays_with_its_speaker(read):
    assert [row[0] for row in read('"Why?" she asked. "No!" He left.', split=True)] == [
        '"Why?" she asked.',
        '"No!"',
        "He left.",
    ]


def test_srt(read):
    text = (
        "\ufeff1\r\n00:00:01,500 --> 00:00:03,000\r\n{\\an8}<i>Hello</i>\r\nthere\r\n"
        "2\r\n01:00:04,000 --> 01:00:05,25 X1:0\r\n42\r\n\r\n\r\n"
    )
    assert read(text) == [
        ("Hello there", 3, 4, False, 1.5, 3.0),
        ("42", 7, 7, False, 3604.0, 3605.25),
    ]


def test_webvtt(read):
    text = (
        "WEBVTT - a title\nKind: captions\n\nSTYLE\n::cue { color: red }\n\nintro\n"
        "00:01.000 --> 00:02.000 align:start\n<v Ann>1 &lt; 2 <00:01.500>too\n\nNOTE later\n"
    )
    assert read(text) == [("1 < 2 too", 9, 9, False, 1.0, 2.0)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Hello\n", "has no subtitle cue"),
        ("1\n00:00:01,000 --> soon\nHello\n", "line 2: not a cue's"),
    ],
)
def test_bad_subtitles(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, "film.srt")


def test_a_blank_line_inside_a_cue_loses_nothing(read):
    text = "1\n00:01,000 --> 00:02,000\n\nOne\n\ntwo\n\n2\n\n00:03,000 --> 00:04,000\nThree\n"
    assert [row[:3] for row in read(text)] == [("One two", 4, 6), ("Three", 11, 11)]
