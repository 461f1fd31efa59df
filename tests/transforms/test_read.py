import gzip

from wordweave.corpus.sources import BlockSummary, End, find_files
from wordweave.store import scratch
from wordweave.store.shards import Shards
from wordweave.transforms.read import IndexFiles, ReadCorpus, SamplePairs

PAIRS = [("A b", "x"), ("c", ""), ("a B", "X"), ("d", "y z"), ("e", "w")]


def summary(each):
    return [(each.lines, each.usable, each.cells) if isinstance(each, BlockSummary) else each]


def test_files_are_indexed_as_their_text_and_a_damaged_one_is_named(check, tmp_path):
    packed = gzip.compress(b"a\nb\n")
    for name, data in {"0": b"a\nb\n", "1": packed, "2": packed[:-8] + bytes(8)}.items():
        (tmp_path / name).write_bytes(data)
    sources = [(k, source, 0) for k, (source,) in enumerate(find_files([f"{tmp_path}/*"]))]

    def view(each):
        number, index = each
        yield (
            number,
            index.split(":")[0] if isinstance(index, str) else (index.size, index.line_feeds),
        )

    check(sources, IndexFiles(), view, [(0, (4, [2])), (1, (4, [2])), (2, f"{tmp_path}/2")])


def test_reading_saves_each_block_as_arrow(check, tasks, tmp_path):
    shards = Shards(str(tmp_path / "shards"))
    blocks = [(2, 1, 2), (2, 2, 4), (1, 1, 1), End(0, 5, False)]
    check(tasks(PAIRS), ReadCorpus(shards), summary, blocks)
    assert shards.text("0000000-0000001")["source"].to_pylist() == [["a", "B"], ["d"]]


def test_a_sample_has_distinct_usable_pairs_whatever_their_order(check, tasks, tmp_path):
    samples = []
    for size, pairs in ((9, PAIRS), (2, PAIRS), (2, PAIRS[::-1])):
        transform = SamplePairs(size, False, str(tmp_path / "sample"))
        check(tasks(pairs), transform, lambda x: [x] * isinstance(x, End), [End(0, 5, False)])
        samples.append(scratch.load_table(transform.path)["source"].to_pylist())
    assert sorted(samples[0]) == [["a", "b"], ["d"], ["e"]]
    assert samples[1] == samples[2] == samples[0][:2]
