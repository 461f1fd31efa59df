"""Giving each line of tokenised text a dependency tree, with spaCy."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import apache_beam as beam
from apache_beam.utils.shared import Shared

from wordweave import files
from wordweave.core.errors import ModelError, SettingError
from wordweave.core.trees import ROOT
from wordweave.corpus.sources import BlockSummary, End, Read, read, summarise
from wordweave.corpus.trees import Word, write_sentence
from wordweave.transforms.align import Written
from wordweave.transforms.metrics import tally
from wordweave.transforms.parallel import ParallelDo

_BATCH = 128  # sentences; spaCy's memory grows with it
# These add nothing to a tree, or would merge its tokens.
_UNWANTED = ("ner", "entity_linker", "merge_entities", "merge_noun_chunks", "merge_subtokens")


class SpacyParser:
    """A spaCy model that parses given tokens."""

    def __init__(self, model: str) -> None:
        try:
            from spacy import load
        except ImportError as error:
            raise SettingError(
                f'parse needs the spacy package ({error}); install it with: pip install ".[parse]"'
            ) from error
        try:
            self._nlp = load(model, exclude=_UNWANTED)
        except Exception as error:  # a name may be any package, and loading runs its code
            cause = " ".join(str(error).split())[:160]
            raise ModelError(
                f"--spacy {model}: cannot load it; give a model's folder, or install the model "
                f"with: python -m spacy download NAME ({cause})"
            ) from error
        self._model = model
        self._busy = threading.Lock()  # not every component of spaCy is safe for threads
        if not any(word.relation for word in self.parse([["a", "b"]])[0]):
            raise ModelError(f"--spacy {model}: it has no dependency parser; choose another model")

    def parse(self, sentences: list[list[str]]) -> list[list[Word]]:
        """Return the dependency tree of each tokenised sentence."""
        from spacy.tokens import Doc

        # Saying that no later word starts a sentence makes the parser build one tree.
        docs = (
            Doc(self._nlp.vocab, words, sent_starts=[not k for k in range(len(words))])
            for words in sentences
            if words
        )
        with self._busy:
            parsed = self._nlp.pipe(docs, batch_size=_BATCH)
            return [self._words(next(parsed), words) if words else [] for words in sentences]

    def _words(self, doc: Any, forms: list[str]) -> list[Word]:
        if len(doc) != len(forms):
            raise ModelError(
                f"--spacy {self._model}: it splits or merges tokens, so its trees would not fit "
                "the text; save the model without that component"
            )
        return [
            Word(
                form,
                token.lemma_,
                token.pos_,
                token.tag_,
                str(token.morph),
                ROOT if token.head.i == token.i else token.head.i,
                "root" if token.dep_ == "ROOT" else token.dep_,
            )
            for form, token in zip(forms, doc, strict=True)
        ]


@dataclass(eq=False)
class ParseText(beam.PTransform):
    """Parses the source side of ReadTasks, and gives a Written part of CoNLL-U for each block.

    It also gives a BlockSummary for each block, and an End for each task.

    Args:
        model: An installed spaCy model, or its folder. Each worker process loads it once.
        folder: Where the parts go.
    """

    model: str
    folder: str

    def expand(self, tasks: beam.PCollection) -> beam.PCollection:
        return tasks | ParallelDo(_Parse(self.model, self.folder), split=read)


@dataclass
class _Parse(beam.DoFn):
    model: str
    folder: str
    shared: Shared = field(default_factory=Shared)

    def process(self, block: Read | End) -> Iterator[Written | BlockSummary | End]:
        if isinstance(block, End):
            yield block
            return
        parser = self.shared.acquire(lambda: SpacyParser(self.model))
        table, path = block.raw.table(), f"{self.folder}/{block.key}"
        trees = parser.parse(table["source"].to_pylist())
        files.write(path, "".join(map(write_sentence, table["line"].to_pylist(), trees)).encode())
        yield summarise(block, table)
        yield Written(block.key, len(table), 0, [path], None)
        tally(len(table))
