"""What wordweave writes, against the published schemas in the folder $SCHEMAS.

.ci/integration/schemas.sh takes them from Debian's packages, and installs msgfmt.
"""

import os
import subprocess
from pathlib import Path

import pytest
from lxml import etree

from tests.corpora import SOURCE, TARGET, write_lines
from tests.formats.helpers import file, pairs
from tests.localisation import test_placing as placing
from tests.localisation.test_gettext import FREE_FORM

OLD_MEMORY = """<tmx xmlns="http://www.lisa.org/tmx14" xmlns:t="urn:tool" version="1.1">
<header srclang="en" datatype="html" segtype="Paragraph"/><body>
<tu t:origin="mt"><tuv lang="en"><seg>The <ph x="1">%s</ph> cat sleeps.</seg><note>n</note></tuv>
<tuv lang="fr" quality="3"><seg>Le <ph x="1">%s</ph> chat dort.</seg></tuv><note>late</note></tu>
<tu><tuv lang="en"><seg>The house</seg></tuv><tuv lang="fr">La maison</tuv></tu><tu/>
</body></tmx>"""


class _Local(etree.Resolver):
    """Finds the schemas that one imports in the same folder, whatever their addresses."""

    def resolve(self, url, id, context):
        return self.resolve_filename(str(Path(os.environ["SCHEMAS"], Path(url).name)), context)


def validate(path, name):
    place = str(Path(os.environ["SCHEMAS"], name))
    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(_Local())
    schema = (
        etree.DTD(place) if name.endswith("dtd") else etree.XMLSchema(etree.parse(place, parser))
    )
    schema.assertValid(document := etree.parse(path))
    return document


def test_the_schemas_refuse_what_is_invalid(tmp_path):
    with pytest.raises(etree.DocumentInvalid):
        validate(write_lines(tmp_path / "a", [OLD_MEMORY]), "tmx14.dtd")


@pytest.mark.parametrize("command", ["sentences", "convert", "filter"])
def test_new_memories(cli, example, tmp_path, command):
    model = ["--model", example.model] * (command == "filter")
    cli(command, SOURCE, TARGET, *model, "-o", tmp_path / "a.tmx")
    assert validate(tmp_path / "a.tmx", "tmx14.dtd").xpath("count(//tu)") > 50


def test_copied_memories(cli, example, tmp_path):
    kept, rejected = tmp_path / "b.tmx", tmp_path / "c.tmx"
    memory = write_lines(tmp_path / "a.tmx", [OLD_MEMORY])
    options = "--model", example.model, "--min-score=0.01"
    cli("filter", memory, *options, "-o", kept, "--rejected", rejected)
    written = [validate(path, "tmx14.dtd") for path in (kept, rejected)]
    assert sum(x.xpath("count(//tu)") for x in written) == 3
    assert written[0].xpath("//header/@segtype | //header/@datatype") == ["paragraph", "html"]
    assert written[0].xpath("//prop[@type='x-origin']/text()") == ["mt"]


@pytest.mark.parametrize("least", [2, 1000])
def test_term_bases_also_without_terms(cli, example, tmp_path, least):
    path = tmp_path / "a.tbx"
    cli("terms", SOURCE, TARGET, "--model", example.model, "--min-count", least, "-o", path)
    assert bool(validate(path, "tbx.xsd").xpath("//term/text()")) == (least == 2)


def test_codes_placed_in_tmx(cli, example, tmp_path):
    def pair(tag, i, x, text):
        return placing.native(tag, i, text, "i", f' x="{x}"')

    source = f"The {pair('b', 1, 1, 'black')} {pair('i', 2, 2, 'cat')}."
    plain, memory = write_lines(tmp_path / "a", ["S ||| T"]), tmp_path / "a.tmx"
    empty = cli("convert", plain, "--format=tmx", "--languages=en,fr").out
    text = empty.replace(">S<", f">{source}<").replace(
        ">T<", f">Le {pair('i', 1, 2, 'chat')} noir.<"
    )
    cli("project", write_lines(memory, [text]), "--model", example.model, "-o", tmp_path / "b.tmx")
    (target,) = validate(tmp_path / "b.tmx", "tmx14.dtd").xpath("//tuv[2]/seg")
    assert len(set(target.xpath("bpt/@i"))) == len(set(target.xpath("bpt/@x"))) == 2


def test_codes_placed_in_xliff_1(cli, example, tmp_path):
    source = f'The <g id="1">black</g> {placing.native("b", 2, "cat")} (<x id="3"/>).'
    text = placing.XLIFF_1.format(placing.trans_unit("a", source, "Le chat noir ()."))
    path, output = write_lines(tmp_path / "a.xlf", [text]), tmp_path / "b.xlf"
    cli("project", path, "--model", example.model, "-o", output)
    assert len(validate(output, "xliff-core-1.2-strict.xsd").find(".//{*}target")) == 4


def test_codes_placed_in_xliff_2(cli, example, tmp_path):
    segments = (
        placing.segment(f"The {placing.FIRST}black</pc> {placing.NEXT}cat</pc>.", "Le chat noir."),
        placing.segment(
            'My <pc id="3">sister</pc><ph id="4"/>', 'Ma <sc id="3"/>sœur<ec startRef="3"/>'
        ),
        placing.segment('The <mrk id="m" type="term">house</mrk>.', '<ph id="4"/>La maison.'),
    )
    text = placing.XLIFF_2.format(f'<unit id="a">{"".join(segments)}</unit>')
    path, output = write_lines(tmp_path / "a.xlf", [text]), tmp_path / "b.xlf"
    cli("project", path, "--model", example.model, "-o", output)
    # The schema does not check that ids are unique, or their order.
    ids = validate(output, "xliff-core-2.0.xsd").xpath("//*[local-name()='target']//@id")
    assert ids == ["1", "2", "3", "4", "m"]


def test_a_catalogue_is_read_as_msgfmt_compiles_it(tmp_path):
    path = write_lines(tmp_path / "a.po", [FREE_FORM])
    compiled = subprocess.run(["msgfmt", "-o", "-", path], capture_output=True, check=True).stdout
    assert sorted(pairs(file(compiled))) == sorted(pairs(file(FREE_FORM, "a.po")))
