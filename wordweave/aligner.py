"""A saved model that aligns pairs in this process, without Beam."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

from wordweave.formats.glossary import read_glossary
from wordweave.formats.sentences import Sentence, encode_sentences
from wordweave.store.decoder import Decoder, choose_model
from wordweave.store.manifest import Decoding
from wordweave.store.streams import input_file

_BATCH = 2000


@dataclass(frozen=True)
class Alignment:
    links: list[tuple[int, int]]  # zero-based source and target positions, sorted
    confidences: list[float]  # one for each link, from 0 to 1


class Aligner:
    """Aligns tokenised sentences. Any number of threads may use one at once."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str],
        *,
        version: int | None = None,
        threshold: float | None = None,
        symmetrize: str | None = None,
        settings: Mapping[str, Any] | None = None,
        glossary: str | os.PathLike[str] | None = None,
    ) -> "Aligner":
        """Open a model folder. The other arguments are the options of `wordweave align`."""
        choice = choose_model(model, version, Decoding(threshold, symmetrize, dict(settings or {})))
        if glossary is not None:
            keep_case = choice.manifest.recipe.keep_case
            choice = choice.with_glossary(read_glossary(input_file(os.fspath(glossary)), keep_case))
        return cls(Decoder(choice))

    def align(self, source_tokens: Sentence, target_tokens: Sentence) -> Alignment:
        """Align one pair. A side is a list of tokens, or a Tree for a method that reads trees."""
        return self._align([(source_tokens, target_tokens)])[0]

    def align_batch(self, pairs: Iterable[tuple[Sentence, Sentence]]) -> list[Alignment]:
        """Align (source, target) pairs. The results are those of `align`, but come faster."""
        results, rest = [], iter(pairs)
        while batch := list(islice(rest, _BATCH)):
            results += self._align(batch)
        return results

    def _align(self, pairs: Sequence[tuple[Sentence, Sentence]]) -> list[Alignment]:
        decoder = self._decoder
        block = encode_sentences(pairs, decoder.words, decoder.keep_case, decoder.reads_trees)
        links = decoder.links(block)
        confidences, ends = links.confidence.tolist(), pairwise(links.offsets.tolist())
        return [
            Alignment(found, confidences[start:stop])
            for found, (start, stop) in zip(links.lists(), ends, strict=True)
        ]
