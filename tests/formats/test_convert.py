import pytest

from tests.corpora import write_lines

LINES = ["id,en,fr", "1,the cat,le chat", "2,OK,OK", "3,alone,", "4,the  cat ,le chat"]


@pytest.fixture
def corpus(tmp_path):
    return write_lines(tmp_path / "a.csv", LINES)


@pytest.mark.parametrize("suffix", ["txt", "tsv", "csv", "jsonl", "tmx", "tmx.gz"])
def test_what_is_written_reads_back(cli, corpus, tmp_path, suffix):
    output = tmp_path / f"b.{suffix}"
    assert f"an empty side ({corpus}, line 4); left out" in cli("convert", corpus, "-o", output).err
    assert cli("convert", output).out == "the cat ||| le chat\nOK ||| OK\nthe  cat ||| le chat\n"


@pytest.mark.parametrize(
    ("kinds", "ids"), [("identical", "14"), ("repeated", "12"), ("identical,repeated", "1")]
)
def test_dropping(cli, corpus, kinds, ids):
    out = cli("convert", corpus, "--format=jsonl", "--drop", kinds).out
    assert "".join(line[len('{"id":"')] for line in out.splitlines()) == ids


def test_nothing_is_written_on_an_error(cli, corpus, tmp_path):
    output = tmp_path / "b.tmx"
    assert "--strict" in cli("convert", corpus, "-o", output, "--strict", status=2).err
    assert not output.exists()
    assert "not as .docx" in cli("convert", corpus, "-o", tmp_path / "b.docx", status=2).err
    assert "is also an input" in cli("convert", corpus, "-o", corpus, status=2).err


def test_a_memory_keeps_the_types_in_its_header(cli, example, tmp_path):
    def memory(name, datatype):
        variant = '<tuv lang="{}"><seg>{}</seg></tuv>'.format
        unit = f"<tu>{variant('en', 'the cat')}{variant('fr', 'le chat')}</tu>"
        header = f'<header srclang="en" datatype="{datatype}" segtype="paragraph"/>'
        return write_lines(tmp_path / name, [f"<tmx>{header}<body>{unit}</body></tmx>"])

    options = "--model", example.model, "--min-score=0.01", "-o", tmp_path / "b.tmx"
    cli("filter", memory("a1.tmx", "html"), *options)
    written = (tmp_path / "b.tmx").read_text()
    assert all(
        x in written for x in ('datatype="html"', 'segtype="paragraph"', '<tuv xml:lang="fr">')
    )
    memory("a2.tmx", "rtf")
    assert 'datatype="unknown"' in cli("convert", tmp_path / "a*.tmx", "--format=tmx").out
