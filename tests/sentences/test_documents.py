import pytest

from wordweave import InputError
from wordweave.files.streams import input_file
from wordweave.sentences.readers.document import Reading, read_document


@pytest.fixture
def read(tmp_path):
    def run(text, name="document", split=False):
        (tmp_path / name).write_bytes(text.encode())
        table = read_document(input_file(str(tmp_path / name)), Reading(split=split))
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


def texts(rows):
    return [row[0] for row in rows]


@pytest.mark.parametrize(
    "sentences",
    [
        ["Il est 6 heures.", "« Où est le chat ? »", "« Il dort. »", "Paul sort."],
        ["«\xa0Où\u202f?\xa0» demanda-t-elle.", "« Ici ! », dit-il.", "« Ah ! ».", "Fin."],
        ["Er kam.", "»Wo ist sie?«", "»Hier.«"],
        ["Table 3.1. List of tools.", "It has 3.", "Use them."],
        ["ཞི་མི་ཉལ་འདུག།", "ང་ཚོ་འགྲོ་གི་ཡིན། །", "ང་ཚོ་འགྲོ།"],
        ["แมวกำลังนอนหลับ", "คุณ สมชาย กำลังกินขนมปัง", "พวกเรากำลังจะไป"],
        ["ខ្ញុំទៅផ្សារ។", "គាត់នៅផ្ទះ។"],
        ["Πού είναι η γάτα;", "Κοιμάται."],
        ["Կատուն քնած է:", "Շունը ուտում է։", "Լավ:"],
        ["ድመቷ ተኝታለች::", "ውሻው ይበላል።", "ጥሩ"],
        ["बिल्ली सो रही है |", "कुत्ता खा रहा है।", "ठीक"],
    ],
)
def test_where_sentences_end(read, sentences):
    assert texts(read(" ".join(sentences), split=True)) == sentences


def test_a_chinese_opening_quote_stays_with_its_sentence(read):
    sentences = ["他来了。", "“你好吗？”", "「很好。」"]
    assert texts(read("".join(sentences), split=True)) == sentences


def cues(*rows):
    return "".join(f"00:{a:06.3f} --> 00:{b:06.3f}\n{text}\n\n" for a, b, text in rows)


def test_rolling_captions_give_each_line_once(read):
    text = cues(
        (1, 2.99, " \nthe cat<00:00:01.500><c> sleeps</c>"),
        (2.99, 3, "the cat sleeps\n "),
        (3, 4.99, "the cat sleeps\nmy sister reads"),
        (4.99, 5, "my sister reads"),
        (5, 7, "my sister reads\nwe leave"),
    )
    lines = ["the cat sleeps", "my sister reads", "we leave"]
    assert list(filter(None, texts(read(text)))) == lines
    assert list(filter(None, texts(read(text, split=True)))) == lines  # it has no full stops


def test_a_line_that_is_said_twice_stays(read):
    assert texts(read(cues((1, 2, "No!"), (2, 3, "No!"), (3, 4, "No!")))) == ["No!"] * 3


@pytest.mark.parametrize("reading", ["<rt>kan</rt>", "<rt>kan", "<rt.x>kan</rt>"])
def test_a_ruby_is_left_out(read, reading):
    assert texts(read(cues((1, 2, f"<ruby>漢{reading}</ruby>字")))) == ["漢字"]


def test_split_joins_cues_into_sentences_with_their_times(read):
    text = cues(
        (1, 2, "The cat that I saw"),
        (2, 4, "is asleep. Is it ill"),
        (4, 5, "or tired?"),
        (6, 8, "- Who knows\n- I do, Sir"),
        (20, 21, "[door slams]"),
        (21, 22, "Come in."),
    )
    assert read(text, split=True) == [
        ("The cat that I saw is asleep.", 2, 5, 0, 1, 3),
        ("Is it ill or tired?", 5, 8, 0, 3.1, 5),
        ("- Who knows", 11, 11, 0, 6, 7),
        ("- I do, Sir", 12, 12, 0, 7, 8),
        ("[door slams]", 15, 15, 0, 20, 21),
        ("Come in.", 18, 18, 0, 21, 22),
    ]
