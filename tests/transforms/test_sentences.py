from pathlib import Path

from tests.corpora import write_pairs
from tests.sentences.helpers import pairs
from wordweave.corpus.sources import find_files
from wordweave.sentences.aligner import SentenceAligner
from wordweave.sentences.lexicon import NO_LEXICON
from wordweave.sentences.scratch import Documents
from wordweave.transforms.sentences import AlignDocuments, LearnFromDrafts, ReadDocuments


def test_documents_are_read_learnt_from_and_aligned(check, tmp_path):
    documents, aligner, sizes = Documents(str(tmp_path / "work")), SentenceAligner(), (150, 2)
    paths = [write_pairs(tmp_path, pairs(size), str(size)) for size in sizes]
    bitexts = [find_files(list(map(str, each)))[0] for each in paths]
    sources = [(k, side, x) for k, each in enumerate(bitexts) for side, x in enumerate(each)]
    expected = [(k, side, sizes[k], False) for k, side, _ in sources]
    check(sources, ReadDocuments(aligner, documents), lambda size: [size], expected)

    documents.save_model(0, NO_LEXICON, None)
    check([(0, 100), (1, 1)], LearnFromDrafts(documents, 1), lambda count: [count], [101])
    assert len(documents.model(1)[0].links) > 20

    def beads(written):
        yield Path(written.paths[0]).read_text(), written.summary

    transform = AlignDocuments(aligner, documents, 1, format="beads")
    check([(1, ["short", "court"])], transform, beads, [("[0]:[0]\n[1]:[1]\n", (0, 0, None))])
    transform = AlignDocuments(aligner, documents, 1, min_score=1.1, format="beads")
    check(
        [(1, ["short", "court"])],
        transform,
        beads,
        [("[0]:[]\n[]:[0]\n[1]:[]\n[]:[1]\n", (2, 2, None))],
    )
