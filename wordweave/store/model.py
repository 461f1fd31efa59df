"""A stored model in use: its vocabulary, tables and method, each read when first needed."""

import threading
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import pyarrow as pa

from wordweave import files
from wordweave.core.vocabulary import Vocabularies
from wordweave.models import registry
from wordweave.models.counts import Counts
from wordweave.models.lexicons.glossary import glossary_counts
from wordweave.models.method import GLOSSARY, Method
from wordweave.store.manifest import Manifest
from wordweave.store.tables import read_counts, read_table, read_vocabulary

# Every step of a training has the same vocabulary, and what is derived from it is costly.
_VOCABULARIES: WeakValueDictionary[Any, Vocabularies] = WeakValueDictionary()
_LOADING = threading.Lock()
_SMALL_BYTES = 1 << 20  # of a table that takes less time to fetch than to ask for


class StoredModel:
    """A version of a model, whose parts are read from its folder when first needed."""

    def __init__(self, folder: str, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    def __reduce__(self) -> tuple[Any, ...]:
        """Workers get the names of files, never what was loaded from them."""
        return StoredModel, (self.folder, self.manifest.for_workers())

    @cached_property
    def method(self) -> Method[Any, Any]:
        recipe = self.manifest.recipe
        return registry.create(recipe.method, recipe.settings)

    @cached_property
    def words(self) -> Vocabularies:
        listed = self.manifest.vocabulary
        pairs = self.manifest.corpus.pairs + self.manifest.recipe.prior_pairs
        keep_case = self.manifest.recipe.keep_case
        key = (self.folder, pairs, keep_case, *listed.values())
        with _LOADING:
            words = _VOCABULARIES.get(key)
            if words is None:
                read = partial(read_vocabulary, self.folder, keep_case=keep_case)
                found = files.map_files(read, listed.values(), self.folder)
                sides = dict(zip(listed, found, strict=True))
                words = _VOCABULARIES[key] = Vocabularies(**sides, pairs=pairs)
        return words

    def glossary(self) -> pa.Table | None:
        file = self.manifest.glossary
        return None if file is None else read_table(self.folder, file)

    def tables(self, words: Vocabularies, glossary: pa.Table | None) -> Mapping[str, Counts]:
        given = {} if glossary is None else {GLOSSARY: glossary_counts(glossary, words)}
        return _Tables(self, {name: table for name, table in given.items() if len(table.rows)})


class _Tables(Mapping[str, Counts]):
    """Reads a table when it is asked for: decoding never needs the large raw counts."""

    def __init__(self, model: StoredModel, given: dict[str, Counts]) -> None:
        self._folder, self._stored, self._given = model.folder, model.manifest.tables, given
        self._fetched: dict[str, Counts] = {}
        if files.is_remote(model.folder):
            sizes = {name: sum(x.size for x in parts) for name, parts in self._stored.items()}
            small = [name for name, size in sizes.items() if size < _SMALL_BYTES]
            found = files.map_files(self.__getitem__, small, model.folder)
            self._fetched = dict(zip(small, found, strict=True))

    def __getitem__(self, name: str) -> Counts:
        known = self._given.get(name) or self._fetched.get(name)
        return known or read_counts(self._folder, self._stored[name])

    def __contains__(self, name: object) -> bool:
        return name in self._stored or name in self._given

    def __iter__(self) -> Iterator[str]:
        return iter([*self._stored, *self._given])

    def __len__(self) -> int:
        return len(self._stored) + len(self._given)
