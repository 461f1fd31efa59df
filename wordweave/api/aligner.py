"""A model that aligns pairs in this process, without Beam."""

import dataclasses
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from itertools import chain
from numbers import Integral, Real
from typing import Any

import pyarrow as pa

from wordweave.api.alignment import Alignment, alignments
from wordweave.api.evaluation import CorpusLinks, gold_of, gold_trees
from wordweave.checking.checker import Checker, Checks
from wordweave.checking.findings import THRESHOLD, Finding
from wordweave.core.errors import SettingError
from wordweave.core.threads import available_cores
from wordweave.corpus.ids import Sentence
from wordweave.corpus.memory import MemoryCorpus, Pair, batch_of
from wordweave.decoding.decoder import Decoder, ModelChoice, choose_model
from wordweave.decoding.fragments import Finder, Fragment, search_settings
from wordweave.decoding.given_pairs import GivenPairs
from wordweave.decoding.language_check import FIRST_PAIRS, LanguageCheck
from wordweave.decoding.tokenizer import Tokenised, Tokenizer
from wordweave.encoder.checkpoint import find_checkpoint
from wordweave.files.streams import input_file
from wordweave.formats.glossary import given_entries, read_entries, read_glossary, word_pairs
from wordweave.lexicon.word_table import word_table
from wordweave.models.settings import SpaSettings
from wordweave.projection.labels import are_bio, copy_labels, project_bio
from wordweave.projection.projector import Projector
from wordweave.projection.spans import Span, align_for_projection, given_spans, place_spans
from wordweave.projection.tagged_pair import tagged_pairs
from wordweave.store.copies import TemporaryModel, save_model
from wordweave.store.folder import ModelFolder
from wordweave.store.manifest import Decoding, Manifest
from wordweave.tuning.fitting import tune

Text = str | Sentence
Glossary = str | os.PathLike[str] | Mapping[str, str | Sequence[str]] | Iterable[Sequence[Any]]

_BATCH = 5000


def choose(
    model: str | os.PathLike[str] | None,
    version: int | None,
    threshold: float | None,
    symmetrize: str | None,
    settings: Mapping[str, Any] | None,
    glossary: Glossary | None,
    encoder: str | os.PathLike[str] | None = None,
    device: str | None = None,
    reverse: bool = False,
    check_languages: bool = True,
) -> ModelChoice:
    """Return the model that the arguments of Aligner.load name."""
    checkpoint = None if encoder is None else find_checkpoint(encoder)
    decoding = Decoding(threshold, symmetrize, dict(settings or {}), checkpoint)
    choice = choose_model(model, version, decoding, device, reverse, check_languages)
    keep_case, raw = choice.manifest.recipe.keep_case, choice.reading().raw
    if isinstance(glossary, str | os.PathLike):
        input = input_file(os.fspath(glossary))
        return choice.with_glossary(
            word_pairs(input.name, read_entries(input, None, choice.languages), keep_case, raw)
        )
    if glossary is not None and (entries := given_entries(glossary)):
        return choice.with_glossary(word_pairs("glossary", entries, keep_case, raw))
    return choice


class Aligner:
    """A model that aligns sentences in this process. Thread-safe, and can be pickled.

    Get one from `wordweave.train`, `Aligner.load` or `Aligner.from_encoder`.
    """

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._tokenizer = decoder.tokenizer
        self._batch = decoder.choice.block_pairs(_BATCH)
        self._home: TemporaryModel | None = None  # for a model that has no folder of the user's
        self._checker: Checker | None = None  # the last one that was used
        _ = decoder.encoder  # an encoder that cannot be loaded fails now

    @classmethod
    def load(
        cls,
        model: str | os.PathLike[str] | None = None,
        *,
        version: int | None = None,
        threshold: float | None = None,
        symmetrize: str | None = None,
        settings: Mapping[str, Any] | None = None,
        glossary: Glossary | None = None,
        encoder: str | os.PathLike[str] | None = None,
        device: str | None = None,
        reverse: bool = False,
        check_languages: bool = True,
    ) -> "Aligner":
        """Load a saved model, an encoder, or both.

        Args:
            model: The model's folder. With None, the encoder aligns alone.
            version: The version to load. None loads the current one.
            threshold: The confidence that a link must exceed. None uses the model's default.
            symmetrize: A symmetrisation rule to use instead of a threshold.
            settings: Decoding settings by name, as for `--set`.
            glossary: Known translations: a dict, rows of source, target and an optional weight,
                or a file of such rows.
            encoder: "labse", "minilm", a Hugging Face Hub name or a folder. None uses the model's
                own, if it has one, and "none" switches that off. Needs the `neural` extra.
            device: Where the encoder runs, such as "cpu" or "cuda:1". None prefers a GPU.
            reverse: Whether the pairs' source is the model's target, and their target its source.
            check_languages: Whether to refuse pairs that are surely not in the model's languages.

        Returns:
            The loaded model.

        Raises:
            ModelError: The model, version or encoder is missing, damaged or in a newer format.
            SettingError: An argument is invalid, or a setting is fixed by training.
            InputError: The glossary is missing or malformed.
        """
        choice = choose(
            model,
            version,
            threshold,
            symmetrize,
            settings,
            glossary,
            encoder,
            device,
            reverse,
            check_languages,
        )
        return cls(Decoder(choice))

    @classmethod
    def from_encoder(
        cls,
        encoder: str | os.PathLike[str] = "labse",
        *,
        threshold: float | None = None,
        device: str | None = None,
    ) -> "Aligner":
        """Align with a pretrained encoder alone, without a corpus. Needs the `neural` extra.

        Args:
            encoder: "labse", "minilm", a Hugging Face Hub name or a folder.
            threshold: The confidence that a link must exceed. None uses the default.
            device: Where the encoder runs, such as "cpu" or "cuda:1". None prefers a GPU.

        Returns:
            An aligner that tokenises strings with ICU.

        Raises:
            ModelError: The encoder is missing or damaged.
            SettingError: An argument is invalid, or the extra is not installed.
        """
        return cls.load(threshold=threshold, encoder=encoder, device=device)

    def align(self, source_tokens: Text, target_tokens: Text) -> Alignment:
        """Align one sentence pair.

        Args:
            source_tokens: A string, which is tokenised as the model's corpus was; a list of
                tokens, or a Doc of spaCy; or a Tree for a method that uses trees.
            target_tokens: The same for the translation.

        Returns:
            The pair's alignment. It has no links if a side is empty.

        Raises:
            InputError: A side has more than 2,048 tokens, or its tree is invalid.
            TypeError: A side is of another type, such as bytes.
        """
        return self._align_some([(source_tokens, target_tokens)])[0]

    def align_batch(
        self,
        pairs: Iterable[Any],
        *,
        columns: Sequence[str] | None = None,
        threads: int | None = None,
    ) -> list[Alignment]:
        """Align many sentence pairs. Gives the same results as `align`, faster.

        Args:
            pairs: (source, target) pairs with sides as for `align`, dicts, or a table from
                pandas, Arrow or Hugging Face datasets. A missing value is an empty side.
            columns: The source and target fields. None finds them by their names.
            threads: How many threads share the work, if there are thousands of pairs. None uses
                every core.

        Returns:
            An alignment for each pair, in order.

        Raises:
            InputError: A side has more than 2,048 tokens, or the fields cannot be found. Or there
                are enough pairs to tell that they are not in the model's languages, in its order.
            SettingError: `threads` is not a whole number of at least 1.
            TypeError: A pair is not two strings, lists of tokens or trees.
        """
        _check_count("threads", threads)
        corpus, decoder = MemoryCorpus(pairs, columns), self._decoder
        results = self._align_some(next(corpus.lists(min(self._batch, FIRST_PAIRS)), []))
        if decoder.choice.check_languages:
            sides = [x.source_tokens for x in results], [x.target_tokens for x in results]
            LanguageCheck(decoder.choice, decoder.words).sides(corpus.name, *sides)
        batches = corpus.lists(self._batch)
        if second := next(batches, None):
            # An encoder has threads of its own.
            pool = ThreadPoolExecutor(1 if decoder.encoder else threads or available_cores())
            try:
                results += chain.from_iterable(pool.map(self._align_some, chain([second], batches)))
            finally:
                pool.shutdown(cancel_futures=True)
        return results

    def check(
        self,
        source: str,
        target: str,
        *,
        glossary: Glossary | None = None,
        min_probability: float = THRESHOLD,
    ) -> list[Finding]:
        """Find the faults of a translation, as `wordweave check` does.

        Args:
            source: The source sentence.
            target: Its translation.
            glossary: Terms and their allowed translations: a dict, rows of source and target, or
                a file of such rows.
            min_probability: That of an omission or an addition must exceed it.

        Returns:
            The findings in the source and then in the target, each from left to right.

        Raises:
            InputError: A side has more than 2,048 tokens, or the glossary is missing or malformed.
            SettingError: An argument is out of range, or the model is not of the default method.
            TypeError: A side is not a string.
        """
        if not (isinstance(source, str) and isinstance(target, str)):
            raise TypeError("check takes two strings, as its findings count characters")
        self._tokenizer.pair(source, target)  # which refuses what `align` refuses
        if isinstance(glossary, str | os.PathLike):
            entries = read_glossary(os.fspath(glossary), None, self.languages)
        else:
            entries = [] if glossary is None else list(given_entries(glossary))
        checks, checker = Checks(threshold=min_probability, glossary=entries), self._checker
        if checker is None or (checker.checks, checker.decoder) != (checks, self._decoder):
            checker = self._checker = Checker(self._decoder, checks)
        return checker.check(batch_of([(source, target)])).findings.get(0, [])

    def find(
        self,
        source_tokens: Text,
        target_tokens: Text,
        start: int,
        end: int,
        *,
        limit: int = 5,
        gap: int = SpaSettings.gap,
        length_slack: float = SpaSettings.length_slack,
        distance_slack: float = SpaSettings.distance_slack,
        context: float = SpaSettings.context,
    ) -> list[Fragment]:
        """Find the translation of source_tokens[start:end] in the target sentence.

        Args:
            source_tokens: The source sentence, as for `align`.
            target_tokens: The target sentence.
            start: The position of the fragment's first token, counted from 0.
            end: The position after its last token.
            limit: The maximum number of results, up to 10,000.
            gap: How many words a result may skip, in one place.
            length_slack: A result this many words off its expected length scores 0.
            distance_slack: How many words from its expected position a result may lie
                without penalty.
            context: The weight of the neighbouring words in the score.

        Returns:
            The candidate translations, best first.

        Raises:
            InputError: The span is empty or outside the source, or a side is too long.
            SettingError: A keyword argument is out of range.
        """
        settings = search_settings(gap, length_slack, distance_slack, context)
        source, target = self._tokenizer.pair(source_tokens, target_tokens)
        return self._finder.find(source.tree, target.tree, (start, end), settings, limit)

    def project_spans(self, source: Text, target: Text, spans: Iterable[Any]) -> list[Span]:
        """Project spans, such as entities or answers, from the source onto the target.

        Args:
            source: The source sentence, as for `align`.
            target: The target sentence.
            spans: (start, end, label) tuples, dicts with those keys, or spaCy's spans, such as
                `doc.ents`. The label is optional. Positions count the characters of a string, or
                the tokens of a list or a Doc. Spans may nest and overlap.

        Returns:
            A target span for each source span that some target word matches, in the same order.

        Raises:
            InputError: A span is malformed, empty or outside the source, or a side is too long.
            TypeError: A side is of the wrong type.
        """
        pair = self._tokenizer.pair(source, target)
        given = given_spans(spans, pair[0])
        return place_spans(given, *pair, self._projector(*pair))

    def project_labels(
        self, source_tokens: Text, target_tokens: Text, labels: Sequence[Any], *, fill: Any = None
    ) -> list[Any]:
        """Project a label for each token from the source sentence onto the target.

        BIO labels are projected as spans. With any others, such as parts of speech or integers,
        a target token gets the label of the source token that it is linked to best.

        Args:
            source_tokens: The source sentence, as for `align`.
            target_tokens: The target sentence.
            labels: One label for each source token.
            fill: The label of an unlinked target token. If given, labels are never read as BIO.

        Returns:
            One label for each target token.

        Raises:
            InputError: The labels are too few or many, or malformed BIO, or a side is too long.
            TypeError: The labels are a string instead of a list, or a side is of the wrong type.
        """
        if isinstance(labels, str):
            raise TypeError("labels are a list, not a string; try labels.split()")
        labels = labels.tolist() if hasattr(labels, "tolist") else list(labels)
        source, target = self._tokenizer.pair(source_tokens, target_tokens)
        sizes = len(source.tree.words), len(target.tree.words)
        if fill is None and are_bio(labels):
            return project_bio(labels, sizes, self._projector(source, target)).labels
        return copy_labels(labels, sizes, self._projector(source, target), fill).labels

    def project_tags(self, source: str, target: str, *, tokenize: bool | None = None) -> str:
        """Project inline tags, such as <b>...</b>, from the source text onto the target.

        Args:
            source: The source text, with tags.
            target: The translation. Its copies of the source's tags are placed anew.
            tokenize: Whether to tokenise with ICU, or else at spaces. None follows the model.

        Returns:
            The target text with the source's tags inserted.

        Raises:
            InputError: A side has more than 2,048 tokens.
        """
        tokenizer = self._tokenizer
        if tokenize is not None:
            given = "both" if tokenize else "none"
            choice = dataclasses.replace(self._decoder.choice, raw_given=given)
            tokenizer = Tokenizer(choice.reading(), self._decoder.words)
        (pair,) = tagged_pairs([(source, target, False)], tokenizer)
        return pair.carry(self._projector(*self._tokenizer.pair(*pair.tokens)))[0]

    def lexicon(self, *, min_count: float = 0.5, top: int | None = None) -> pa.Table:
        """Return the model's bilingual dictionary, as `wordweave lexicon` writes it.

        Args:
            min_count: Omit word pairs that were linked fewer times.
            top: Keep only so many translations of each word.

        Returns:
            An Arrow table of source, target, count, p_target_given_source and
            p_source_given_target. Its `to_pandas` and `to_pylist` convert it.

        Raises:
            SettingError: An argument is out of range, or the aligner has only an encoder.
        """
        if not (isinstance(min_count, Real) and 0 <= float(min_count) < math.inf):
            raise SettingError(f"min_count must be a number of at least 0, not {min_count!r}")
        _check_count("top", top)
        decoder = self._trained("lexicon")
        return word_table(decoder.words, decoder.lexicon, min_count, top)

    def tune(
        self, pairs: Iterable[Any], gold: CorpusLinks, *, columns: Sequence[str] | None = None
    ) -> dict[str, Any]:
        """Fit this aligner to gold links, as `wordweave tune` does. `save` keeps the result.

        The aligner changes only if cross-validation shows a gain.

        Args:
            pairs: The pairs, as for `align_batch`. They are read only as far as needed.
            gold: Their links, as for `wordweave.evaluate`. They count the tokens of `align`.
            columns: The source and target fields. None finds them by their names.

        Returns:
            A dict of `aer_before`, the cross-validated `aer_held_out`, and `changed`.

        Raises:
            InputError: The gold has under 20 pairs or does not fit `pairs`, or seems to be misread.
            TypeError: A pair is not two strings, lists of tokens or trees.
        """
        truth, choice = gold_of(gold), self._own_direction("tune")
        given = MemoryCorpus(pairs, columns).pairs
        truth, trees = gold_trees(truth, given, self._tokenizer)
        table = batch_of(trees).table()
        LanguageCheck(choice, self._decoder.words).tables("the pairs", [table])
        tuned = tune(choice, [table], truth)
        if changed := tuned.held_out < tuned.before:
            manifest = dataclasses.replace(choice.manifest, decoding=tuned.decoding)
            self._decoder = Decoder(
                dataclasses.replace(choice, manifest=manifest, decoding=Decoding())
            )
        return {"aer_before": tuned.before, "aer_held_out": tuned.held_out, "changed": changed}

    def save(self, model: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Save the model with its present threshold, settings, tuning, glossary and encoder.

        If the folder holds the same model with other such choices, it gets a new version.

        Args:
            model: The folder to save it in.
            overwrite: Whether to replace a different model in the folder.

        Raises:
            ModelError: The folder holds a different model, or this one's files are gone.
            SettingError: The aligner has only an encoder.
            WordweaveError: Another run is writing to the folder.
        """
        self._trained("save")
        choice = self._own_direction("save")
        save_model(
            choice.stored(), choice.effective(), choice.glossary, os.fspath(model), overwrite
        )

    @property
    def languages(self) -> tuple[str, str] | None:
        """The language codes of the source and the target, if the training corpus named them."""
        codes = self._decoder.choice.languages
        return (codes[0], codes[1]) if codes else None

    def __repr__(self) -> str:
        choice, encoder = self._decoder.choice, self._decoder.choice.effective().encoder
        trained = f"{choice.manifest.recipe.method}, {choice.manifest.corpus.pairs:,} pairs"
        parts = [trained] * bool(choice.folder) + ([encoder.name] if encoder else [])
        return f"<Aligner: {', '.join(parts)}>"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model. A temporary folder goes with its owner, so its files are included."""
        choice = self._decoder.choice
        if self._home is None:
            return _restored, (self._decoder, choice.manifest)
        return _unpacked, (self._home, choice, choice.manifest)

    @cached_property
    def _finder(self) -> Finder:
        return Finder(self._trained("find"))

    def _trained(self, use: str) -> Decoder:
        if not self._decoder.choice.folder:
            raise SettingError(f"{use} needs a trained model, and this aligner has only an encoder")
        return self._decoder

    def _own_direction(self, use: str) -> ModelChoice:
        if self._decoder.choice.reverse:
            raise SettingError(f"{use} works in the model's own direction; load it without reverse")
        return self._decoder.choice

    def _projector(self, source: Tokenised, target: Tokenised) -> Projector:
        return align_for_projection(self._decoder, [(source.tree, target.tree)])[0]

    def _align_some(self, pairs: Sequence[Pair]) -> list[Alignment]:
        return alignments(self._decoder, GivenPairs(self._tokenizer, pairs)) if pairs else []


def _check_count(name: str, value: int | None) -> None:
    """Refuse an optional argument that is not a whole number of at least 1."""
    if value is not None and not (isinstance(value, Integral) and value >= 1):
        raise SettingError(f"{name} must be a whole number of at least 1, not {value!r}")


def _restored(decoder: Decoder, manifest: Manifest) -> Aligner:
    """Unpickle an Aligner, with the whole manifest, which a pickled ModelChoice lacks."""
    decoder.choice = dataclasses.replace(decoder.choice, manifest=manifest)
    if decoder.choice.folder:
        ModelFolder(decoder.choice.folder).hold(manifest)
    return Aligner(decoder)


def _unpacked(home: TemporaryModel, choice: ModelChoice, manifest: Manifest) -> Aligner:
    aligner = Aligner(Decoder(dataclasses.replace(choice, folder=home.folder, manifest=manifest)))
    aligner._home = home
    return aligner
