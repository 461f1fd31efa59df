"""Sentence alignment of documents in memory, for Beam jobs and for `align_sentences`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES
from wordweave.core.errors import InputError
from wordweave.corpus.batch import HEAD_LINES
from wordweave.corpus.raw_text import Evidence
from wordweave.corpus.tokens import tokenise
from wordweave.decoding.decoder import Decoder, ModelChoice, check_device, choose_model
from wordweave.decoding.language_check import FIRST_PAIRS, LanguageCheck
from wordweave.encoder.checkpoint import NO_ENCODER, Checkpoint, find_checkpoint
from wordweave.sentences import alignment
from wordweave.sentences.alignment import LanguagePairModel
from wordweave.sentences.beads import Bead
from wordweave.sentences.documents import one_a_line, sentence_table
from wordweave.sentences.lexicon import NO_LEXICON, Lexicon, trained_lexicon
from wordweave.sentences.search import Path
from wordweave.sentences.text import Text, text_of
from wordweave.sentences.vectors import centred
from wordweave.store.manifest import Decoding

_TOKENISED_AT_ONCE = 5000
_LEAST_PAIRED = 0.5  # of the shorter document's sentences
_UNSPLIT = 5  # how many times fewer and longer a side's sentences are, if their ends were missed


class Document(NamedTuple):
    """A document's sentences as read, and as the aligner sees them."""

    sentences: pa.Table  # of documents.Sentence, with blank ones
    text: Text  # without them

    @property
    def numbers(self) -> np.ndarray:
        """The row of each of the text's sentences."""
        return _filled(self.sentences)


@dataclass(frozen=True)
class SentenceAligner:
    """What a user has chosen. Workers get this."""

    tokenize: bool | None = None  # None decides for each document
    model: ModelChoice | None = None
    encoder: Checkpoint | None = None
    device: str | None = None

    @classmethod
    def choose(
        cls,
        tokenize: bool | None,
        model: ModelChoice | None,
        encoder: Checkpoint | None,
        device: str | None,
    ) -> "SentenceAligner":
        """Check a user's choices. Without an encoder, the model's own is used."""
        encoder = encoder or (model.effective().encoder if model else None)
        encoder = None if encoder == NO_ENCODER else encoder
        check_device(Decoding(encoder=encoder), device)
        return cls(tokenize, model, encoder, device)

    def lexicon(self) -> Lexicon:
        """Return the given model's lexicon, or an empty one."""
        if self.model is None:
            return NO_LEXICON
        decoder = Decoder(self.model)
        return trained_lexicon(decoder.words, decoder.lexicon)

    def check_languages(self, name: str, documents: Sequence[pa.Table]) -> None:
        """Refuse two documents that are not in the model's languages, in its order."""
        if self.model is not None:
            texts = (x["text"].slice(0, FIRST_PAIRS).combine_chunks() for x in documents)
            sides = ([sentence.split() for sentence in self._spaced(text)] for text in texts)
            LanguageCheck(self.model).sides(name, *sides)

    def document(self, sentences: pa.Table) -> Document:
        """Find the words of a document's sentences, and any encoder's vectors for them."""
        rows = sentences.take(_filled(sentences))
        text = text_of(self._spaced(rows["text"].combine_chunks()), rows["opens"].to_numpy())
        if text.size and not rows["start"].null_count:
            text = text._replace(times=np.stack([rows[x].to_numpy() for x in ("start", "end")], 1))
        if text.size and self.encoder:
            text = text._replace(
                vectors=centred(
                    self.encoder.load_whole(self.device).vectors(rows["text"].to_pylist())
                )
            )
        return Document(sentences, text)

    def beads(
        self, documents: Sequence[Document], knowledge: LanguagePairModel, draft: Path | None
    ) -> list[Bead]:
        """Align two documents, and return their beads.

        Every sentence is in one bead. A blank one is alone.
        """
        numbers, beads = [each.numbers for each in documents], []

        def pieces(side: int, start: int, stop: int) -> list[np.ndarray]:
            assert self.encoder is not None
            text = documents[side].sentences["text"].take(numbers[side][start:stop])
            return self.encoder.load_whole(self.device).pieces(text.to_pylist())

        texts, rows = (documents[0].text, documents[1].text), [each.tolist() for each in numbers]
        if texts[0].size and texts[1].size:
            found = alignment.refine(texts, knowledge, draft, pieces if self.encoder else None)
            for (i, j, k, m), score in zip(
                found[:, :4].astype(int).tolist(), found[:, 4].round(4).tolist(), strict=True
            ):
                beads.append(Bead(tuple(rows[0][i - k : i]), tuple(rows[1][j - m : j]), score))
        return _with_the_rest(beads, [len(each.sentences) for each in documents])

    def _spaced(self, text: pa.Array) -> Iterable[str]:
        """Yield each sentence with spaces between its words."""
        raw = self.tokenize
        if raw is None:
            sample = text.take(np.arange(0, len(text), len(text) // HEAD_LINES + 1))
            raw = Evidence.of(sample.to_pylist(), ()).raw_sides()[0]
        for start in range(0, len(text), _TOKENISED_AT_ONCE):
            some = text.slice(start, _TOKENISED_AT_ONCE)
            yield from (
                pc.binary_join(tokenise(some)[0].cast(pa.list_(pa.string())), " ") if raw else some
            ).to_pylist()


def warning(documents: Sequence[Document], beads: Sequence[Bead]) -> str | None:
    """Why two documents may not be translations of each other."""
    sizes = [each.text.size for each in documents]
    if not min(sizes):
        return "one of them has no text" if max(sizes) else "they have no text"
    pairs = [bead for bead in beads if bead.source and bead.target]
    paired = sum(len(x.source) for x in pairs), sum(len(x.target) for x in pairs)
    if max(paired[0] / sizes[0], paired[1] / sizes[1]) >= _LEAST_PAIRED:
        return None
    few, means = int(sizes[1] < sizes[0]), [each.text.lengths.mean() for each in documents]
    if _UNSPLIT * sizes[few] <= sizes[1 - few] and means[few] >= _UNSPLIT / 2 * means[1 - few]:
        return (
            f"the {SIDES[few]} was not split into sentences: it has {sizes[few]:,} against "
            f"{sizes[1 - few]:,}, and they are far longer; give --split, or if that finds no "
            "marks that it knows, put a sentence on each line"
        )
    return (
        f"only {paired[0]:,} of {sizes[0]:,} and {paired[1]:,} of {sizes[1]:,} sentences are "
        "paired, so the documents look unrelated"
    )


def align_sentences(
    source_sentences: Iterable[str | Sequence[str]],
    target_sentences: Iterable[str | Sequence[str]],
    *,
    tokenize: bool | None = None,
    model: str | os.PathLike[str] | None = None,
    encoder: str | os.PathLike[str] | None = None,
    device: str | None = None,
    reverse: bool = False,
    check_languages: bool = True,
) -> list[Bead]:
    """Find which sentences of a document and of its translation correspond.

    A warning is issued if the documents look unrelated.

    Args:
        source_sentences: The document's sentences in order, each a string or a list of tokens.
            An empty one marks a paragraph break.
        target_sentences: Those of its translation.
        tokenize: Whether to find words with ICU, or else at spaces. None detects raw text.
        model: The folder of a trained model, whose lexicon adds to what the documents teach.
        encoder: "labse", "minilm", a Hugging Face Hub name, a folder or "none". The default is
            the model's own.
        device: Where the encoder runs. The default is a GPU if there is one.
        reverse: Whether the source document is in the language of the model's target.
        check_languages: Whether to refuse documents that are not in the model's languages.

    Returns:
        The beads in order. Every sentence is in exactly one.

    Raises:
        TypeError: A document is one string, or a sentence is not text.
        InputError: A sentence is not valid Unicode, or the documents do not fit the model.
        ModelError: The model or the encoder cannot be loaded.
        SettingError: The encoder or the device is unknown.
    """
    tables = [_table(sentences) for sentences in (source_sentences, target_sentences)]
    aligner = SentenceAligner.choose(
        tokenize,
        None
        if model is None
        else choose_model(model, reverse=reverse, check_languages=check_languages),
        None if encoder is None else find_checkpoint(encoder),
        device,
    )
    aligner.check_languages("the documents", tables)
    documents = [aligner.document(table) for table in tables]
    texts, given = (documents[0].text, documents[1].text), aligner.lexicon()
    knowledge, draft = LanguagePairModel(given), None
    for round in range(alignment.ROUNDS if texts[0].size and texts[1].size else 0):
        draft = alignment.draft(texts, knowledge, draft)
        sample = alignment.sample(texts, draft, alignment.SAMPLE_PAIRS)
        knowledge = LanguagePairModel(given, *alignment.learn([sample], round + 1))
    beads = aligner.beads(documents, knowledge, draft)
    if (reason := warning(documents, beads)) and texts[0].size and texts[1].size:
        warnings.warn(reason, stacklevel=2)
    return beads


def _table(sentences: Iterable[str | Sequence[str]]) -> pa.Table:
    if isinstance(sentences, str | bytes | os.PathLike):
        raise TypeError("a document is a list of sentences, not a string; try text.splitlines()")
    try:
        return sentence_table(
            one_a_line(x if isinstance(x, str) else " ".join(x) for x in sentences)
        )
    except TypeError:
        raise TypeError("a document is a list of sentences, each a string or its tokens") from None
    except UnicodeEncodeError as error:
        raise InputError(f"a sentence is not valid Unicode: {error.reason}") from None


def _filled(sentences: pa.Table) -> np.ndarray:
    return np.flatnonzero(pc.binary_length(sentences["text"]).to_numpy())


def _with_the_rest(beads: Sequence[Bead], sizes: Sequence[int]) -> list[Bead]:
    """Put each sentence that no bead has into one of its own, in its place."""
    rest = [
        sorted(set(range(size)).difference(n for x in beads for n in x[:2][side]), reverse=True)
        for side, size in enumerate(sizes)
    ]
    whole = []
    for bead in [*beads, Bead((sizes[0],), (sizes[1],), 0)]:
        while bead.source and rest[0] and rest[0][-1] < bead.source[0]:
            whole.append(Bead((rest[0].pop(),), (), 1.0))
        while bead.target and rest[1] and rest[1][-1] < bead.target[0]:
            whole.append(Bead((), (rest[1].pop(),), 1.0))
        whole.append(bead)
    return whole[:-1]
