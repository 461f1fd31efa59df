"""Aligning a corpus in this process, for commands that need no Beam job."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from wordweave.core.reporter import Reporter
from wordweave.core.threads import map_ahead
from wordweave.corpus.batch import Batch, ProblemCounter
from wordweave.corpus.corpus import Corpus, FileCorpus
from wordweave.decoding.decoder import Decoded, Decoder
from wordweave.decoding.fit import pieces_warning
from wordweave.decoding.language_check import LanguageCheck

B = TypeVar("B", bound=Batch)

BATCH_PAIRS = 2000


def decode_batches(
    corpus: Corpus, batches: Iterable[B], decoder: Decoder, reporter: Reporter, threads: int = 0
) -> Iterator[tuple[B, Decoded]]:
    """Align a corpus's batches in order, check that they fit the model, and report problems.

    Args:
        corpus: Where the batches come from.
        batches: Those of the corpus, or others that a command has made of them.
        decoder: The model.
        reporter: Is told of the problems at the end, or if it is strict, at the first.
        threads: How many threads align beside this one.
    """
    model, is_stream = decoder.choice, not isinstance(corpus, FileCorpus)
    languages = LanguageCheck(model, decoder.words)
    if isinstance(corpus, FileCorpus):
        languages.files(corpus)
    problems = ProblemCounter(
        reporter,
        lambda table: pieces_warning(model, corpus.reading, lambda: table, is_stream),
    )
    for batch, decoded in map_ahead(lambda x: (x, decoder.decode(x.table())), batches, threads):
        if is_stream:
            languages.arriving(batch.file, decoded.table)
        problems.add(batch.file, decoded.table)
        yield batch, decoded
    problems.finish(corpus.name)
