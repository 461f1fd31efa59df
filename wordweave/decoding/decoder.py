"""A stored model made ready to align. Beam jobs and Aligner both decode through this."""

import copy
import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.core.block import SIDES, Block
from wordweave.core.errors import SettingError
from wordweave.core.links import Links, inverted
from wordweave.core.options import RULES, ReadOptions
from wordweave.core.trees import AS_GIVEN, Tree
from wordweave.core.vocabulary import Vocabularies, Vocabulary
from wordweave.corpus.ids import encode, encode_sentences, normalised
from wordweave.corpus.positions import as_written, token_links
from wordweave.decoding.placeholders import link_placeholders
from wordweave.decoding.tokenizer import Tokenizer
from wordweave.encoder.checkpoint import NO_ENCODER, uses_gpu
from wordweave.models import registry
from wordweave.models.counts import Counts, sum_entries
from wordweave.models.lexicons.glossary import with_glossary_words
from wordweave.models.method import GLOSSARY, Directed, Fusing, Method, Syntax, Tables, Tunable
from wordweave.models.similarities import Similarities
from wordweave.store.folder import ModelFolder
from wordweave.store.manifest import CorpusRecord, Decoding, Manifest, Recipe
from wordweave.store.model import StoredModel

if TYPE_CHECKING:
    from wordweave.encoder.encoder import Encoder, Pair

# In an encoder's block: seconds of work, so that threads share it and progress shows.
_CPU_PAIRS, _GPU_PAIRS = 100, 2000

# What stands in for a model when there is only an encoder. Every word is unseen, and so rare.
_NO_MODEL = Manifest(
    version=0,
    created="",
    recipe=Recipe(registry.DEFAULT, {}, keep_case=False, max_words=0),
    decoding=Decoding(),
    corpus=CorpusRecord(
        pairs=1,
        fingerprint="",
        pairs_at_full_training=1,
        reading=ReadOptions(raw=(True, True)).record(),
    ),
    vocabulary={},
)
NO_WORDS = Vocabulary([""], np.array([1000]))


@dataclass(frozen=True)
class ModelChoice:
    """A version of a model, and what a run changes about its decoding. Workers get this."""

    folder: str
    manifest: Manifest
    decoding: Decoding = field(default_factory=Decoding)
    glossary: pa.Table | None = None
    device: str | None = None  # the encoder's; None is a GPU if there is one
    reverse: bool = False  # whether the text's source is the model's target
    check_languages: bool = True
    raw_given: str | None = None  # the raw sides, if the user overrules the model's

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"manifest": self.manifest.for_workers()}

    def stored(self) -> StoredModel:
        return StoredModel(self.folder, self.manifest)

    def words(self) -> Vocabularies:
        """Return the vocabularies of the text's source and target."""
        words = self.stored().words
        return words.swapped() if self.reverse else words

    @property
    def languages(self) -> list[str] | None:
        """The codes of the text's source and target, if the model has recorded them."""
        codes = self.manifest.languages
        return codes[::-1] if codes and self.reverse else codes

    def effective(self) -> Decoding:
        """Return the model's saved decoding, with this run's changes."""
        saved, given = self.manifest.decoding, self.decoding
        settings = saved.settings | given.settings
        # A threshold and a rule are two ways to choose links, so the one that is given wins.
        chosen = saved if given.threshold is None and given.symmetrize is None else given
        encoder = None if given.encoder == NO_ENCODER else given.encoder or saved.encoder
        return Decoding(chosen.threshold, chosen.symmetrize, settings, encoder, saved.conventions)

    def method(self) -> Method[Any, Any]:
        return decoding_method(self.manifest.recipe, self.effective(), self.glossary is not None)

    @property
    def has_encoder(self) -> bool:
        return self.effective().encoder is not None

    def reading(self, given: ReadOptions | None = None) -> ReadOptions:
        """Return the options for reading text for this model. Without any, those of its corpus."""
        given = given or ReadOptions(subwords=self.subwords)
        reading = self.manifest.reading(dataclasses.replace(given, raw_given=self.raw_given))
        if given.tokenize and not self.raw_given:
            return dataclasses.replace(reading, raw=(True, True))
        if self.reverse and not self.raw_given:
            chosen = {"source": "target", "target": "source"}.get(
                reading.raw_given or "", reading.raw_given
            )
            return dataclasses.replace(reading, raw=reading.raw[::-1], raw_given=chosen)
        return reading

    @property
    def subwords(self) -> str | None:
        return self.manifest.corpus.reading["subwords"]

    def block_pairs(self, usual: int) -> int:
        """Return how many pairs to decode at once."""
        if not self.has_encoder:
            return usual
        return min(usual, _GPU_PAIRS if uses_gpu(self.device) else _CPU_PAIRS)

    def with_glossary(self, glossary: pa.Table | None) -> "ModelChoice":
        choice = dataclasses.replace(self, glossary=glossary)
        choice.method()
        return choice


def choose_model(
    path: str | os.PathLike[str] | None,
    version: int | None = None,
    decoding: Decoding | None = None,
    device: str | None = None,
    reverse: bool = False,
    check_languages: bool = True,
) -> ModelChoice:
    """Open a model's manifest and check the options. Without a path, an encoder aligns alone."""
    decoding = decoding or Decoding()
    if version is not None and not isinstance(version, Integral):
        raise SettingError(f"version must be a whole number, not {version!r}")
    if path is not None:
        folder = files.absolute(path)
        manifest = ModelFolder(folder).open(version)
    elif version is not None:
        raise SettingError("--version chooses among the versions of a --model")
    elif decoding.encoder in (None, NO_ENCODER):
        raise SettingError("give a --model, an --encoder, or both")
    else:
        folder, manifest = "", _NO_MODEL
    choice = ModelChoice(
        folder, manifest, decoding, device=device, reverse=reverse, check_languages=check_languages
    )
    if choice.method().syntax() is Syntax.SOURCE and reverse:
        raise SettingError(
            f"the method {manifest.recipe.method} needs its source's trees, so it has no reverse"
        )
    check_device(choice.effective(), device)
    return choice


def check_device(decoding: Decoding, device: str | None) -> None:
    if device not in (None, "cpu") and decoding.encoder is None:
        raise SettingError("--device says where an encoder runs; name one with --encoder")


def decoding_method(recipe: Recipe, decoding: Decoding, glossary: bool) -> Method[Any, Any]:
    """Create a model's method, and check that it can decode in this way."""
    name = recipe.method
    registry.settings_type(name).check_decoding(decoding.settings)
    method = registry.create(name, recipe.settings | decoding.settings)
    threshold, rule = decoding.threshold, decoding.symmetrize
    if threshold is not None and not (isinstance(threshold, Real) and 0 <= float(threshold) <= 1):
        raise SettingError(f"--threshold must be from 0 to 1, not {threshold!r}")
    if rule is not None:
        if rule not in RULES:
            raise SettingError(f"--symmetrize {rule}: choose from {', '.join(RULES)}")
        if not isinstance(method, Directed):
            raise SettingError(f"--symmetrize needs a method with two directions, not {name}")
        if threshold is not None:
            raise SettingError("--threshold and --symmetrize each choose the links; give one")
    if glossary and not method.READS_GLOSSARY:
        raise SettingError(f"--glossary and --known-links do not apply to the method {name}")
    if decoding.encoder is not None and not isinstance(method, Fusing):
        raise SettingError(f"--encoder needs the method {registry.DEFAULT}, not {name}")
    return method


class _Compared(Block):
    """A block that the encoder has read. Selecting from it or joining it gives a plain one."""

    similarities: Similarities


class Decoder:
    """A loaded model, which turns blocks of pairs into links. Safe to call from many threads.

    For a reversed model, `words`, `lexicon`, blocks and links have the text's direction. Only
    `tables` and `parameters` keep the model's own.
    """

    def __init__(self, choice: ModelChoice, threads: int | None = None) -> None:
        """Load a model.

        `threads` limits each call of the encoder, for callers that have their own threads.
        """
        self.choice, self._threads = choice, threads
        stored = choice.stored()
        given = choice.glossary
        if given is not None and choice.reverse:
            given = given.select(["target", "source", "weight"]).rename_columns(given.column_names)
        glossaries = [table for table in (stored.glossary(), given) if table is not None]
        glossary = pa.concat_tables(glossaries) if glossaries else None
        self._choose(choice)
        words = stored.words if choice.manifest.vocabulary else Vocabularies(NO_WORDS, NO_WORDS)
        self.reads_trees = self.method.reads_trees(words)
        words = self._own_words = (
            words if glossary is None else with_glossary_words(words, glossary)
        )
        self.words = words.swapped() if choice.reverse else words
        self.tokenizer = Tokenizer(choice.reading(), self.words)
        self.tables = stored.tables(words, glossary)
        self.parameters = self._following(choice, self.method.load(words, self.tables))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "encoder"}

    def changed(self, choice: ModelChoice) -> "Decoder":
        """Return the same model with another way to choose links, without loading it again."""
        other = copy.copy(self)
        other._choose(choice)
        other.parameters = other._following(choice, self.parameters)
        return other

    def _following(self, choice: ModelChoice, parameters: Any) -> Any:
        if not isinstance(self.method, Tunable):
            return parameters
        conventions = choice.effective().conventions
        return self.method.follow(parameters, conventions.weights if conventions else None)

    def _choose(self, choice: ModelChoice) -> None:
        self.method, decoding = choice.method(), choice.effective()
        default = self.method.settings.THRESHOLD
        self.threshold = default if decoding.threshold is None else decoding.threshold
        self._rule = decoding.symmetrize

    @cached_property
    def encoder(self) -> "Encoder | None":
        """The model's encoder, or None. It is loaded on first use."""
        checkpoint = self.choice.effective().encoder
        return None if checkpoint is None else checkpoint.load(self.choice.device)

    def block(self, text: pa.Table) -> Block:
        """Encode a batch's table as word ids, with the encoder's similarities if there is one."""
        return self.compared(self.encode(self.normalised(text)), text)

    def block_of(self, pairs: Sequence[tuple[Tree, Tree]]) -> Block:
        """Like `block`, for tokenised pairs in Python's lists."""
        parsed = any(side.heads for pair in pairs for side in pair)
        block = encode_sentences(pairs, self.words, *self.trees_wanted(parsed))
        if self.encoder is None:
            return block
        return self.compared(block, [(source.words, target.words) for source, target in pairs])

    def decode(self, table: pa.Table) -> "Decoded":
        """Align the pairs of a batch's table, after splitting any raw text that it holds."""
        block = self.encode(self.normalised(table))
        # Raw text shows in its unknown words, so tokenised text costs nothing here.
        if self.tokenizer.has_glued_words(block):
            table = self.tokenizer.split_raw_rows(table)
            block = self.encode(self.normalised(table))
        block = self.compared(block, table)
        return Decoded(table, block, self.links(block), self)

    def normalised(self, text: pa.Table) -> pa.Table:
        """Return a table with its tokens spelt as the model's words are."""
        return normalised(text, self.words.source.keep_case)

    def encode(self, normalised: pa.Table) -> Block:
        """Encode a normalised table as word ids, without asking the encoder."""
        parsed = any(f"{side}_heads" in normalised.column_names for side in SIDES)
        return encode(normalised, self.words, *self.trees_wanted(parsed))

    def trees_wanted(self, parsed: bool) -> tuple[bool, str]:
        """Return whether to encode trees and in which convention, given whether pairs have them."""
        convention = self.method.convention()
        return self.reads_trees or (parsed and convention != AS_GIVEN), convention

    def compared(self, block: Block, tokens: pa.Table | Sequence["Pair"]) -> Block:
        """Add the encoder's similarities to a block, given its tokens as they were written."""
        if self.encoder is None:
            return block
        if isinstance(tokens, pa.Table):
            tokens = list(zip(*(tokens[side].to_pylist() for side in SIDES), strict=True))
        lengths = np.diff(block.source.offsets)  # a pair with one empty side is skipped
        usable = [pair if size else ((), ()) for pair, size in zip(tokens, lengths, strict=True)]
        if self.choice.reverse:
            usable = [(target, source) for source, target in usable]
        compared = _Compared(*block)
        compared.similarities = self.encoder.similarities(usable, self._threads)
        return compared

    def fused(self, block: Block) -> Any:
        """Return the method's parameters, with any encoder's similarities for this block."""
        if isinstance(block, _Compared) and isinstance(self.method, Fusing):
            return self.method.fuse(self.parameters, block.similarities)
        return self.parameters

    def links(self, block: Block) -> Links:
        """Return the links of a block's pairs."""
        parameters, reverse = self.fused(block), self.choice.reverse
        own = block.swapped() if reverse else block
        if self._rule is None or not isinstance(self.method, Directed):
            links = self.method.decode(parameters, own, self.threshold)
            links = inverted(links) if reverse else links
        else:
            from wordweave.models.symmetrize import symmetrize

            forward, backward = self.method.directions(parameters, own)
            if reverse:
                forward, backward = inverted(backward), inverted(forward)
            links = symmetrize(forward, backward, self._rule)
        return (
            link_placeholders(links, block, self.words)
            if self.tokenizer.reading.placeholders
            else links
        )

    def scores(self, block: Block, links: Links) -> np.ndarray:
        """Return a score for each pair; NaN for one that was skipped."""
        own = (block.swapped(), inverted(links)) if self.choice.reverse else (block, links)
        scores = self.method.scores(self.fused(block), *own)
        return np.where(np.diff(block.source.offsets) > 0, scores, np.float32("nan"))

    def support(self, block: Block) -> list[np.ndarray]:
        """Return for each side's words the probability that the other side translates them."""
        if self.choice.reverse:
            return self.method.support(self.fused(block), block.swapped())[::-1]
        return self.method.support(self.fused(block), block)

    @cached_property
    def lexicon(self) -> Counts:
        """How often training linked each source word with each target word."""
        return self._turned(self.method.lexicon(self._own_words, self.tables))

    def glossary(self) -> Tables:
        """Return the table of the word pairs that users gave, if there are any."""
        return {GLOSSARY: self._turned(self.tables[GLOSSARY])} if GLOSSARY in self.tables else {}

    def _turned(self, pairs: Counts) -> Counts:
        """Put a table of the model's word pairs in the text's direction."""
        if not self.choice.reverse:
            return pairs
        return sum_entries(pairs.names, pairs.columns, pairs.rows, pairs.values)


class Decoded(NamedTuple):
    """A batch of pairs with their links."""

    table: pa.Table  # of Batch.table; normalised if the shards keep no text
    block: Block
    links: Links  # between whole words, also where the text is in subword pieces
    decoder: Decoder

    def as_written(self) -> tuple[pa.Table, Links]:
        """Return the table and the links over the tokens that the user's positions count."""
        return as_written(self.table), token_links(self.table, self.links)
