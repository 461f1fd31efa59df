"""Pairs that are in memory already: tuples, records, and the tables of other libraries."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave import files
from wordweave.core.block import SIDES
from wordweave.core.errors import InputError, SettingError
from wordweave.core.options import ReadOptions
from wordweave.core.problems import MAX_LINE_BYTES, Problem
from wordweave.core.trees import Tree
from wordweave.corpus.batch import Batch
from wordweave.corpus.corpus import Corpus
from wordweave.corpus.ids import as_tree, checked_tokens, given_tokens
from wordweave.corpus.read import check_options
from wordweave.corpus.records import SAMPLE_RECORDS, FieldPath, field_paths, fields_of, value_at
from wordweave.corpus.rows import TREE_COLUMNS, on_one_line

Pair = tuple[Any, Any]  # each side is a string, a list of tokens or a Tree

NAME = "the pairs"
_END = object()
_PLAIN = str, list  # sides that need no converting


class MemoryCorpus(Corpus):
    """Pairs in Python objects, which are read once. A side is a string, tokens or a Tree.

    Args:
        data: Pairs, dicts, or a table of pandas, Arrow or Hugging Face datasets.
        columns: The source and target fields. None finds them by their names.
        targets: The target sentences, if `data` has only the sources.
    """

    reading = ReadOptions()

    def __init__(
        self, data: Any, columns: Sequence[str] | None = None, targets: Any = None
    ) -> None:
        self.pairs = _pairs_of(data, columns) if targets is None else _side_by_side(data, targets)

    @property
    def name(self) -> str:
        return NAME

    def batches(self, size: int) -> Iterator[Batch]:
        return map(batch_of, self.lists(size))

    def lists(self, size: int) -> Iterator[list[Pair]]:
        """Yield the pairs as they were given, up to `size` at a time."""
        while pairs := list(islice(self.pairs, size)):
            yield pairs

    def save(self, path: str) -> bool:
        """Write the pairs as JSON Lines for workers. Return whether any side is a string."""
        count, has_text = 0, False
        with files.create(path) as stream:
            for pair in self.pairs:
                count += 1
                has_text |= any(isinstance(side, str) and bool(side) for side in pair)
                stream.write(json_line(pair))
        if not count:
            raise InputError(f"{NAME}: there are none")
        return has_text


def batch_of(pairs: Sequence[Pair]) -> Batch:
    """Return the batch that reading these pairs from a file would give."""
    columns = {"line": pa.array(np.arange(1, len(pairs) + 1))}
    problems = np.zeros(len(pairs), np.uint8)
    for side, sentences in zip(SIDES, zip(*pairs, strict=True), strict=True):
        try:
            columns |= {f"{side}_{name}": x for name, x in _side_columns(sentences).items()}
        except UnicodeEncodeError:
            raise InputError("a sentence is not valid Unicode: it has a lone surrogate") from None
        if (text := columns.get(f"{side}_text")) is not None:
            too_long = pc.binary_length(text).to_numpy() > MAX_LINE_BYTES
            problems[too_long] = Problem.LINE_TOO_LONG
            if too_long.any():
                columns[f"{side}_text"] = pc.if_else(too_long, "", text)
    return Batch(pa.table(columns | {"problem": problems}), file=NAME)


def json_line(pair: Pair) -> bytes:
    """Return a pair as a line of a JSON Lines corpus."""
    if any(isinstance(side, Tree) for side in pair):
        raise TypeError("training reads trees from CoNLL-U files; or give each tree's words")
    source, target = (x if isinstance(x, str) else given_tokens(x) for x in pair)
    line = json.dumps({"source": source, "target": target}, ensure_ascii=False)
    # Half a surrogate pair stays an escape, and the reader reports its row.
    return line.encode(errors="backslashreplace") + b"\n"


class ElementReader:
    """Finds the pair in a Beam element: a tuple, a dict or a Row, which may hold other things too.

    Fields are chosen by their names alone, so that all workers choose alike.
    """

    def __init__(self, columns: Sequence[str] | None) -> None:
        self._options = _column_options(columns)
        self._paths: dict[tuple[FieldPath, ...], list[FieldPath]] = {}  # by an element's fields

    def pair(self, element: Any) -> Pair:
        return self.pair_and_id(element)[0]

    def pair_and_id(self, element: Any) -> tuple[Pair, Any]:
        """Return an element's sides, and its id or None."""
        record = _with_dicts(element)
        if isinstance(record, str | bytes) or not isinstance(record, Iterable):
            raise TypeError(f"an element must be a pair, a dict or a Row, not {repr(element)[:80]}")
        if self._options.columns:
            return self._by_names(record)
        if isinstance(record, Mapping):
            if "source" in record and "target" in record:
                return _pair((record["source"], record["target"])), record.get("id")
            if not isinstance(element, tuple):
                return self._by_names(record)
            with suppress(InputError):  # a named tuple has an order too
                return self._by_names(record)
        return _pair(tuple(element)[:2]), None

    def _by_names(self, row: Any) -> tuple[Pair, Any]:
        record = _record(row)
        fields = tuple(path for path, _ in fields_of(record))
        if fields not in self._paths:
            self._paths[fields] = _chosen_fields([_blanked(record)], self._options)
        source, target, key, *_ = *(value_at(record, x, None) for x in self._paths[fields]), None
        return _pair((source, target)), key


def _with_dicts(value: Any) -> Any:
    """Return a Row or a named tuple as a dict, with those inside it too."""
    if isinstance(value, Tree) or not hasattr(value, "_asdict"):
        return value
    return {name: _with_dicts(each) for name, each in value._asdict().items()}


def _blanked(value: Any) -> Any:
    """Return a record with the same text in every field, so that only names tell them apart."""
    return {k: _blanked(x) for k, x in value.items()} if isinstance(value, dict) else "Some text."


def _side_columns(sentences: Sequence[Any]) -> dict[str, pa.Array]:
    """Return a side's text, given tokens and trees. A column that no sentence has is left out."""
    columns, kinds = {}, set(map(type, sentences))
    if any(issubclass(kind, str) for kind in kinds):
        texts = [x if isinstance(x, str) else "" for x in sentences]
        columns["text"] = on_one_line(pa.array(texts, pa.string()))
    if any(issubclass(kind, Tree) for kind in kinds):
        trees = [as_tree(x) if isinstance(x, Tree) else None for x in sentences]
        sentences = [tree.words if tree else x for tree, x in zip(trees, sentences, strict=True)]
        for name, kind in TREE_COLUMNS.items():
            if any(values := [tree and getattr(tree, name) for tree in trees]):
                columns[name] = pa.array(values, kind)
    if not all(issubclass(kind, str) for kind in kinds):
        read = checked_tokens if kinds == {list} else given_tokens  # a copy costs more than a check
        tokens = [None if isinstance(x, str) else read(x) for x in sentences]
        columns["words"] = pa.array(tokens, pa.list_(pa.string()))
    return columns


def _pairs_of(data: Any, columns: Sequence[str] | None = None) -> Iterator[tuple[Any, Any]]:
    """Yield each row's source and target. A missing value is an empty side."""
    options, rows = _column_options(columns), _rows(data)
    first = list(islice(rows, 1))
    if not (first and (columns or isinstance(first[0], Mapping))):
        yield from map(_pair, chain(first, rows))
        return
    records = map(_record, chain(first, rows))
    sample = list(islice(records, SAMPLE_RECORDS))
    paths = _chosen_fields(sample, options)[:2]
    for record in chain(sample, records):
        yield _pair([value_at(record, path, None) for path in paths])


def _column_options(columns: Sequence[str] | None) -> ReadOptions:
    if isinstance(columns, str):
        raise SettingError('columns is a list of two names, such as ["en", "fr"]')
    options = ReadOptions(columns=None if columns is None else tuple(map(str, columns)))
    check_options(options)
    return options


def _chosen_fields(sample: list[dict[str, Any]], options: ReadOptions) -> list[FieldPath]:
    """Return the paths of the source, the target and any id. An error names Python's argument."""
    try:
        return field_paths(NAME, lambda: sample, options)
    except InputError as error:
        message = str(error).replace("--columns SRC,TGT", "columns=[SRC, TGT]")
        raise InputError(message.replace("--columns", "columns")) from None


def _side_by_side(sources: Any, targets: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the pairs of two columns."""
    rest = _rows(targets)
    for count, source in enumerate(chain(_rows(sources), [_END])):
        target = next(rest, _END)
        if (source is _END) != (target is _END):
            short = "source" if source is _END else "target"
            raise InputError(
                f"the {short} ends after {count:,} sentences, but the other side goes on"
            )
        if source is not _END:
            yield _pair((source, target))


def _rows(data: Any) -> Iterator[Any]:
    if isinstance(data, str | bytes) or not any(
        hasattr(data, x) for x in ("__iter__", "__getitem__")
    ):
        raise TypeError(f"expected a table or an iterable of pairs, not {type(data).__name__}")
    if hasattr(data, "itertuples"):  # pandas, whose columns may hold what Arrow's cannot
        names = [str(name) for name in data.columns]
        return (dict(zip(names, row, strict=True)) for row in data.itertuples(False, None))
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        batches = pa.RecordBatchReader.from_stream(data)
        small = (part for batch in batches for part in pa.table(batch).to_batches(1024))
        return (row for batch in small for row in batch.to_pylist())
    if isinstance(data, pa.Array | pa.ChunkedArray):
        return iter(data.to_pylist())
    if isinstance(data, Mapping):
        return _transposed(data)
    return iter(data)


def _transposed(columns: Mapping[Any, Any]) -> Iterator[dict[Any, Any]]:
    values = list(columns.values())
    if any(hasattr(each, "features") for each in values):
        raise TypeError(f"choose one of the dataset's splits, such as [{next(iter(columns))!r}]")
    if any(isinstance(each, str) or not hasattr(each, "__len__") for each in values):
        raise TypeError("a dict of pairs needs a list for each column; or give its .items()")
    if len(set(map(len, values))) > 1:
        raise InputError(f"{NAME}: the columns differ in length")
    return (dict(zip(columns, row, strict=True)) for row in zip(*values, strict=True))


def _record(row: Any) -> dict[str, Any]:
    """Return a row as a dict. A tuple's fields are called 1, 2 and so on, as in JSON Lines."""
    items = row.items() if isinstance(row, Mapping) else enumerate(_items(row), 1)
    return {str(name): _plain(value) for name, value in items}


def _pair(row: Any) -> tuple[Any, Any]:
    if type(row) is tuple and len(row) == 2 and type(row[0]) in _PLAIN and type(row[1]) in _PLAIN:
        return row
    sides = _items(row)
    if len(sides) != 2:
        raise _NoPair(
            f"a pair has a source and a target, not {len(sides)} items; "
            "choose two with columns, such as columns=[1, 2]"
        )
    source, target = map(_plain, sides)
    return [] if source is None else source, [] if target is None else target


class _NoPair(InputError, ValueError):
    """A row has not two items. It is a ValueError too, as unpacking the row would raise."""


def _items(row: Any) -> tuple[Any, ...]:
    if isinstance(row, str | bytes | Mapping) or not isinstance(row, Iterable):
        raise TypeError(f"expected a (source, target) pair, not {repr(row)[:60]}")
    return tuple(row)


def _plain(value: Any) -> Any:
    """Return Python's own value for a cell of NumPy, pandas or Arrow."""
    if isinstance(value, pa.Scalar):
        return value.as_py()
    value = value.tolist() if hasattr(value, "tolist") else value
    missing = type(value).__name__ == "NAType" or (isinstance(value, float) and math.isnan(value))
    return None if missing else value
