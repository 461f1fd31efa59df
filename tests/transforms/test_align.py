from pathlib import Path

from tests.corpora import PAIRS
from wordweave.core.options import Output
from wordweave.decoding.decoder import choose_model
from wordweave.decoding.renderer import InFormat
from wordweave.formats.links.write import concatenate
from wordweave.transforms.align import AlignCorpus, JoinParts, OutputFile, Written


def test_each_block_gets_a_part_with_its_links(check, tasks, example, tmp_path):
    lines = example.links.splitlines(keepends=True)
    check(
        tasks(PAIRS[:3]),
        AlignCorpus(choose_model(example.model), InFormat(Output("-")), str(tmp_path / "parts")),
        lambda x: [(x.lines, Path(x.paths[0]).read_text())] if isinstance(x, Written) else [],
        [(2, "".join(lines[:2])), (1, lines[2])],
    )


def test_parts_are_joined_in_order(check, tmp_path):
    for name in "ab":
        (tmp_path / name).write_text(f"{name}\n")
    output = OutputFile(f"{tmp_path}/out", [f"{tmp_path}/b", f"{tmp_path}/a"], concatenate, 0)
    check([output], JoinParts(), lambda path: [Path(path).read_text()], ["b\na\n"])
