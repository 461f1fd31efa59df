"""What `sentences` writes for a person to check, and for a translation memory."""

import json

import openpyxl
import pytest
from lxml import etree, html

from tests.corpora import write_lines
from wordweave.sentences.beads import review_status

SOURCE = [
    "Anna moved to Lyon in 1998.",
    "=1+1 is <script>2</script> for Paul.",
    "It rained all through that long winter, and nobody came to see her at all.",
    "Linux 6.1",
    "Anna opened a restaurant in 2003.",
    "Anna moved to Lyon in 1998.",
]
TARGET = [
    "Anna est arrivée à Lyon en 1998.",
    "=1+1 fait <script>2</script> pour Paul.",
    "",
    "Linux 6.1",
    "Anna a ouvert un restaurant en 2003.",
    "Anna est arrivée à Lyon en 1998.",
]
BEADS = [list(pair) for pair in zip(SOURCE, TARGET, strict=True)]


@pytest.fixture
def book(tmp_path):
    return write_lines(tmp_path / "a.en", SOURCE), write_lines(
        tmp_path / "a.fr", filter(None, TARGET)
    )


def units(path):
    return [unit.xpath("tuv/seg/text()") for unit in etree.parse(path).iter("tu")]


def test_the_page_has_every_sentence_as_text_and_links_words(cli, book, tmp_path):
    cli("sentences", *book, "-o", tmp_path / "a.html")
    page = html.parse(tmp_path / "a.html").getroot()
    beads = page.find_class("bead")
    assert [[cell.text_content() for cell in bead.iter("p")] for bead in beads] == BEADS
    assert [k for k, bead in enumerate(beads) if "unpaired" in bead.classes] == [2]
    assert len(page.findall(".//script")) == 1
    links = [{x.get("data-link"): x.text for x in cell} for cell in beads[0].iter("p")]
    assert {(links[0][k], links[1][k]) for k in links[0]} >= {("Lyon", "Lyon"), ("1998", "1998")}


def test_what_is_marked():
    beads = ("a", "b", 0.95), ("a", "b", 0.5), ("a", "", 1), ("", "b", 0.1)
    assert [review_status(*bead) for bead in beads] == ["", "doubtful", "unpaired", "unpaired"]


def test_an_edited_workbook_becomes_a_memory(cli, book, tmp_path):
    path, memory = tmp_path / "a.xlsx", tmp_path / "a.tmx"
    cli("sentences", *book, "-o", path, "--languages", "en,fr-CA")
    sheet = openpyxl.load_workbook(path).active
    header, *rows = sheet.values
    assert header[:4] == ("source (en)", "target (fr-CA)", "status", "score")
    assert [[source, target or ""] for source, target, *_ in rows] == BEADS
    assert rows[2][2] == "unpaired"
    assert sheet["A3"].data_type == "s"
    assert "1 pair with an empty side" in cli("convert", path, "-o", memory).err
    assert units(memory) == BEADS[:2] + BEADS[3:]

    sheet["B4"], sheet["J4"] = "Il a plu.", "my note"
    sheet.delete_rows(2)
    sheet.parent.save(path)
    cli("convert", path, "-o", memory, "--strict")
    assert units(memory) == [BEADS[1], [SOURCE[2], "Il a plu."], *BEADS[3:]]
    assert etree.parse(memory).xpath("//tu[1]/tuv/@xml:lang") == ["en", "fr-CA"]


def test_a_memory_without_identical_and_repeated_pairs(cli, book, tmp_path):
    memory = tmp_path / "a.tmx"
    assert "kept 1 identical pair; --drop identical" in cli("sentences", *book, "-o", memory).err
    told = cli("sentences", *book, "-o", memory, "--drop", "identical,repeated").err
    assert "left out 1 identical pair\nleft out 1 repeated pair" in told
    assert units(memory) == [BEADS[0], BEADS[1], BEADS[4]]


def test_subtitles_keep_their_times_and_each_file_its_encoding(cli, tmp_path):
    paths = tmp_path / "a.en.srt", tmp_path / "a.fr.srt"
    paths[0].write_text(
        "1\n00:01,000 --> 00:02,000\nIt’s Zoë’s\n\n2\n00:02,000 --> 00:03,000\ncafé.", "utf-8"
    )
    paths[1].write_text("1\n00:01,100 --> 00:03,100\nVoilà le café de Zoë.", "cp1252")
    assert "as in --encoding utf-8,cp1252" in cli("sentences", *paths, status=2).err
    out = cli("sentences", *paths, "--encoding=utf-8,cp1252", "--split", "--format=jsonl").out
    record = json.loads(out)
    assert (record["source"], record["target"]) == ("It’s Zoë’s café.", "Voilà le café de Zoë.")
    times = [record[f"{side}_{end}"] for side in ("source", "target") for end in ("start", "end")]
    assert times == [1, 3, 1.1, 3.1]


def test_a_side_that_was_not_split_is_named(cli, tmp_path):
    source = write_lines(tmp_path / "a", ["The cat sleeps. We are leaving now. " * 10])
    target = write_lines(tmp_path / "b", ["qa tlho wa ghu je bom vetlh maj " * 12])
    assert (
        "the target was not split into sentences" in cli("sentences", source, target, "--split").err
    )


def test_eval_reads_a_ladder(cli, tmp_path):
    beads = write_lines(tmp_path / "a", ["[0]:[0]", "[1, 2]:[1]", "[]:[2]", "[]:[3]"])
    ladder = write_lines(tmp_path / "b", ["0\t0\t0.3", "1\t1\t-0.1", "3\t2\t0", "3\t4\t0"])
    for found, gold in (beads, ladder), (ladder, beads):
        assert json.loads(cli("eval", found, "--gold", gold, "--json").out)["f1"] == 1
    falling = write_lines(tmp_path / "c", ["0 0", "2 2", "1 3"])
    assert (
        "line 3: the numbers of hunalign's" in cli("eval", beads, "--gold", falling, status=2).err
    )
