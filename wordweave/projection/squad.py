"""Projecting the answers of a SQuAD file onto its translation."""

import json
from typing import Any

from wordweave.core.errors import InputError
from wordweave.core.reporter import Reporter
from wordweave.corpus.corpus import FileCorpus
from wordweave.corpus.squad import Json, load_squad
from wordweave.decoding.decoder import Decoder
from wordweave.decoding.language_check import LanguageCheck
from wordweave.decoding.tokenizer import Tokenised, Tokenizer
from wordweave.files.streams import output_file
from wordweave.projection.output import Projected
from wordweave.projection.projector import Projector
from wordweave.projection.spans import align_for_projection, given_spans, in_shape_of, place_spans

_PARAGRAPHS_AT_ONCE = 200
_ANSWERS = "answers", "plausible_answers"


def project_squad(
    corpus: FileCorpus, decoder: Decoder, output: str, reporter: Reporter
) -> Projected:
    """Write the target file with the source's answers, as they stand in the translated contexts.

    A question whose answers are all lost is left out, as it would look unanswerable.
    """
    if len(corpus.bitexts) > 1:
        raise InputError(f"{corpus.name}: project rewrites one SQuAD file at a time")
    (_, sources), (content, targets) = map(load_squad, corpus.inputs())
    if len(sources) != len(targets):
        raise InputError(
            f"{corpus.name}: have {len(sources):,} and {len(targets):,} paragraphs; "
            "the translation needs one for each, in order"
        )
    LanguageCheck(decoder.choice, decoder.words).files(corpus)
    paragraphs = _Paragraphs(corpus, decoder)
    pairs = list(enumerate(zip(sources, targets, strict=True), 1))
    size = decoder.choice.block_pairs(_PARAGRAPHS_AT_ONCE)
    batches = (pairs[first : first + size] for first in range(0, len(pairs), size))
    for batch in reporter.following("aligning", batches, len(pairs)):
        paragraphs.project(batch)
    if errors := paragraphs.errors:
        more = f" (and {len(errors) - 1:,} more)" * (len(errors) > 1)
        reporter.warn_of_input(f"{corpus.name}, {errors[0]}{more}")
    with output_file(output) as stream:
        stream.write(json.dumps(content, ensure_ascii=False).encode(errors="backslashreplace"))
        stream.write(b"\n")
    return paragraphs.done


class _Paragraphs:
    """Replaces the questions of translated paragraphs, and keeps count."""

    def __init__(self, corpus: FileCorpus, decoder: Decoder) -> None:
        self._name, self._decoder = corpus.name, decoder
        self._tokenizer = Tokenizer(corpus.reading, decoder.words)
        self.done = Projected("answers", "questions left out for want of an answer")
        self.errors: list[str] = []

    def project(self, batch: list[tuple[int, tuple[Json, Json]]]) -> None:
        contexts = [self._contexts(number, *pair) for number, pair in batch]
        trees = [(source.tree, target.tree) for source, target in contexts]
        projectors = align_for_projection(self._decoder, trees)
        for (number, pair), context, projector in zip(batch, contexts, projectors, strict=True):
            kept = []
            for question, translated in self._questions(number, *pair):
                answers = {
                    name: self._answers(number, question[name], context, projector)
                    for name in _ANSWERS
                    if name in question
                }
                if answers.get("answers") or not question.get("answers"):
                    kept.append(question | translated | answers)
                else:
                    self.done.lost += 1
            pair[1]["qas"] = kept
            self.done.pairs += 1

    def _contexts(self, number: int, source: Json, target: Json) -> tuple[Tokenised, Tokenised]:
        try:
            return self._tokenizer.pair(source["context"], target["context"])
        except InputError as error:
            self.errors.append(f"paragraph {number}: {error}")
            return self._tokenizer.pair("", "")

    def _questions(self, number: int, source: Json, target: Json) -> list[tuple[Json, Json]]:
        """Pair each question with its translation: by id, or else by position."""
        ours, theirs = source.get("qas", []), target.get("qas")
        if not theirs:  # only the context was translated
            return [(question, {}) for question in ours]
        by_id = {str(question.get("id")): question for question in ours}
        if len(by_id) == len(ours) and all(str(x.get("id")) in by_id for x in theirs):
            return [(by_id[str(question.get("id"))], question) for question in theirs]
        if len(ours) == len(theirs) and not any("id" in question for question in theirs):
            return list(zip(ours, theirs, strict=True))
        raise InputError(
            f"{self._name}, paragraph {number}: the questions do not correspond; "
            "give each translated one the id of its source, or keep them all in order without ids"
        )

    def _answers(
        self, number: int, answers: Any, contexts: tuple[Tokenised, Tokenised], projector: Projector
    ) -> list[Json]:
        found = []
        for answer in (answers or ()) if contexts[0].text else ():
            try:
                spans = place_spans(given_spans([answer], contexts[0]), *contexts, projector)
                found += in_shape_of([answer], spans)[0]
            except InputError as error:
                self.errors.append(f"paragraph {number}: {error}")
        return found
