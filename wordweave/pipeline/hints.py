"""What a user gives besides the corpus: a glossary, known links, and gold to validate on."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import pyarrow as pa

from wordweave.core.links import Links
from wordweave.core.options import CorpusFiles, ReadOptions
from wordweave.corpus.corpus import languages_of
from wordweave.corpus.ids import normalised
from wordweave.corpus.positions import token_links
from wordweave.corpus.subwords import over_whole_words
from wordweave.decoding.decoder import Decoder, ModelChoice
from wordweave.files.streams import display_name, input_file
from wordweave.formats.glossary import linked_words, read_glossary, word_pairs
from wordweave.formats.links.gold import GoldLinks, read_gold
from wordweave.pipeline.options import Hints
from wordweave.store.manifest import digest

Head = Callable[[int], Iterable[pa.Table]]  # gives the tables of the corpus's first lines


class KnownPairs:
    """A user's glossary and known links. They are read first, so that a mistake shows at once."""

    def __init__(
        self,
        hints: Hints,
        keep_case: bool,
        encoding: str | None,
        languages: Sequence[str] | None = None,
    ) -> None:
        self._keep_case = keep_case
        self._name, self._entries = "glossary", hints.entries
        if hints.glossary:
            self._name = display_name(hints.glossary)
            self._entries = read_glossary(hints.glossary, encoding, languages)
        self._links = read_gold(input_file(hints.known_links)) if hints.known_links else None
        self._gone: list[str] = []

    @classmethod
    def for_model(cls, hints: Hints, model: ModelChoice, corpus: CorpusFiles) -> "KnownPairs":
        languages = (languages_of(corpus) or model.languages) if hints.glossary else None
        return cls(hints, model.manifest.recipe.keep_case, corpus.reading.encoding, languages)

    def has_links(self) -> bool:
        return self._links is not None

    def table(self, head: Head, reading: ReadOptions) -> pa.Table | None:
        """Return all the known word pairs with their weights, or None if there are none."""
        tables = (
            [word_pairs(self._name, self._entries, self._keep_case, reading.raw)]
            if self._entries
            else []
        )
        if known := self._links:
            known, rows = known.text(_first(head, known, reading))
            self._gone = known.gone_warnings()
            text = [normalised(x, self._keep_case) for x in rows]
            tables.append(linked_words(known.pairs.values(), text))
        return pa.concat_tables(tables) if tables else None

    def check(self, warn: Callable[[str], None]) -> None:
        for warning in self._gone:
            warn(warning)
        if self._links and self._links.lacks_zero():
            warn(f"{self._links.name}: no link has a position 0; known links must count from 0")


@dataclass(frozen=True)
class Validation:
    """Gold links that are scored against, never trained on."""

    gold: GoldLinks
    text: Sequence[pa.Table] = ()  # of its pairs
    warned: set[str] = field(default_factory=set)  # the kinds of warning, each given once

    @classmethod
    def read(cls, path: str) -> "Validation":
        return cls(read_gold(input_file(path)))

    def digest(self) -> str:
        links = [[sorted(links) for links in pair] for pair in self.gold.pairs.values()]
        return digest([list(self.gold.pairs), links] if self.gold.named else links)

    def with_text(self, head: Head, reading: ReadOptions) -> "Validation":
        gold, text = self.gold.text(_first(head, self.gold, reading), ranges=False)
        return replace(self, gold=gold, text=text)

    def aer(self, model: ModelChoice, warn: Callable[[str], None]) -> float:
        """Return a model's alignment error rate on the gold."""
        decoder = Decoder(model)
        blocks = (decoder.encode(decoder.normalised(table)) for table in self.text)
        links = Links.join(list(map(token_links, self.text, map(decoder.links, blocks)))).lists()
        if "gone" not in self.warned:
            self.warned.add("gone")
            for warning in self.gold.gone_warnings():
                warn(warning)
        if "hint" not in self.warned and (hint := self.gold.hint(links)):
            self.warned.add("hint")
            warn(hint)
        return self.gold.score(links).aer


def _first(head: Head, gold: GoldLinks, reading: ReadOptions) -> Iterable[pa.Table]:
    """Yield the tables that may have the gold's pairs, with the tokens that its positions count."""
    return (over_whole_words(table, reading) for table in head(gold.reach))
