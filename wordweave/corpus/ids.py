"""From tokens to the word ids and tree arrays that methods read, and to pair hashes."""

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.core.block import SIDES, Block, Side, Trees
from wordweave.core.errors import InputError
from wordweave.core.problems import MAX_TOKENS
from wordweave.core.trees import AS_GIVEN, ROOT, Tree, is_forest
from wordweave.core.vocabulary import Vocabularies, Vocabulary, normalise, once_per_vocabulary
from wordweave.corpus.rows import TREE_COLUMNS
from wordweave.models.kernels.hashing import fold
from wordweave.models.kernels.strings import WordIndex, text_of
from wordweave.models.syntax.convention import LABELS, converted

_BYTES = np.arange(256, dtype=np.uint64)
# To normalise any text of these is just to put each in lower case. They are the common letters of
# Latin, Greek, Cyrillic, Hebrew, Arabic, kana, Han and Hangul, and some punctuation.
SIMPLE_CHARACTERS = (
    "\x01-\xb4\xb6-\xde\xe0-\u012f\u0131-\u0148\u014a-\u017e\u0218-\u021b"
    "\u0391-\u03a1\u03a3-\u03c1\u03c3-\u03ce\u0400-\u045f\u05d0-\u05ea\u0621-\u064a"
    "\u2010-\u2027\u3001\u3002\u3041-\u3096\u30a1-\u30fc\u4e00-\u9fff\uac00-\ud7a3"
)


def word_hashes(words: pa.Array) -> np.ndarray:
    """Return a 64-bit hash of each word."""
    offsets, text = text_of(words)
    hashes = np.zeros(len(words), np.uint64)
    fold(_BYTES, text.astype(np.int32), offsets, hashes)
    return hashes


def word_ids(vocabulary: Vocabulary, words: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Return the ids of some words and the unseen ones among them, as Vocabulary.encode does."""
    ids = _index(vocabulary).places(words)
    missed = np.flatnonzero(ids < 0)
    unseen = words.take(missed).dictionary_encode()
    ids[missed] = len(vocabulary) + unseen.indices.to_numpy()
    return ids, unseen.dictionary.to_pylist()


@once_per_vocabulary
def _index(vocabulary: Vocabulary) -> WordIndex:
    return WordIndex(pa.array(vocabulary.words, pa.large_string()))


def normalised(table: pa.Table, keep_case: bool) -> pa.Table:
    """Return a batch's table with each token replaced by its normalised word."""
    for name in SIDES:
        tokens = table[name].combine_chunks()
        flat = tokens.flatten()
        distinct = _words(flat.dictionary, keep_case).dictionary_encode()
        flat = pa.DictionaryArray.from_arrays(
            distinct.indices.take(flat.indices), distinct.dictionary, safe=False
        )
        column = pa.ListArray.from_arrays(offsets_of(tokens).astype(np.int32), flat)
        table = table.set_column(table.column_names.index(name), name, column)
    return table


def _words(tokens: pa.Array, keep_case: bool) -> pa.Array:
    """Normalise tokens. Arrow does those of simple letters, which spares most a Python call."""
    tokens = tokens.cast(pa.string())
    other = pc.match_substring_regex(tokens, f"[^{SIMPLE_CHARACTERS}]")
    words = tokens if keep_case else pc.utf8_lower(tokens)
    if not other.true_count:
        return words
    found = [normalise(token, keep_case) for token in tokens.filter(other).to_pylist()]
    return pc.replace_with_mask(words, other, pa.array(found, pa.string()))


def encode(table: pa.Table, words: Vocabularies, trees: bool, convention: str = AS_GIVEN) -> Block:
    """Encode a normalised table. With `trees`, both sides get Trees, even if empty."""
    sides = []
    for name, vocabulary in (("source", words.source), ("target", words.target)):
        tokens = table[name].combine_chunks()
        flat = tokens.flatten()
        ids, unseen = word_ids(vocabulary, flat.dictionary)
        side = Side(ids.take(flat.indices.to_numpy()), offsets_of(tokens), unseen)
        if trees:
            read = partial(encode_trees, table, name, side.offsets)
            side = side._replace(trees=_converted(read, side.offsets, words.labels, convention))
        sides.append(side)
    return Block(*sides)


def _converted(
    read: Callable[[Vocabulary], Trees], offsets: np.ndarray, labels: Vocabulary, convention: str
) -> Trees:
    """Return a side's trees in a head convention. `read` encodes them with given labels."""
    trees = read(labels)
    if convention == AS_GIVEN or not trees.has_heads.any():
        return trees
    return trees._replace(heads=converted(read(LABELS), offsets, convention))


def offsets_of(lists: pa.Array) -> np.ndarray:
    """Return where each list begins in lists.flatten(), and where the last ends."""
    if isinstance(lists, pa.ListArray) and not lists.null_count:
        offsets = lists.offsets.to_numpy().astype(np.int64)
        return offsets - offsets[0]
    lengths = pc.list_value_length(lists).fill_null(0).to_numpy()
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def encode_trees(table: pa.Table, side: str, offsets: np.ndarray, labels: Vocabulary) -> Trees:
    """Return the tree columns of one side of a table as arrays."""
    heads, tags, relations, spans = (
        table[name].combine_chunks() if name in table.column_names else pa.nulls(len(table), kind)
        for name, kind in ((f"{side}_{part}", kind) for part, kind in TREE_COLUMNS.items())
    )

    def by_token(lists: pa.Array, values: np.ndarray) -> np.ndarray:
        out = np.full(offsets[-1], -1, np.int32)
        out[np.repeat(_present(lists), np.diff(offsets))] = values
        return out

    def label_ids(lists: pa.Array) -> np.ndarray:
        flat = lists.flatten().dictionary_encode()
        ids = [labels.ids.get(label, -1) for label in flat.dictionary.to_pylist()]
        return by_token(lists, np.array(ids, np.int32)[flat.indices.to_numpy()])

    return Trees(
        _present(heads),
        by_token(heads, heads.flatten().to_numpy()),
        label_ids(tags),
        label_ids(relations),
        offsets_of(spans),
        spans.flatten().flatten().to_numpy().reshape(-1, 2).copy(),
    )


def _present(lists: pa.Array) -> np.ndarray:
    return np.diff(offsets_of(lists)) > 0


_NUMBERS = np.arange(MAX_TOKENS + 2, dtype=np.uint64)


def pair_hashes(normalised: pa.Table, trees: bool) -> np.ndarray:
    """Return a 64-bit hash of each pair's words and, with `trees`, of its trees."""
    hashes = np.zeros(len(normalised), np.uint64)
    for side in SIDES:
        _fold_lists(normalised[side].combine_chunks(), hashes)
    for name in (f"{side}_{part}" for side in SIDES for part in TREE_COLUMNS if trees):
        if name in normalised.column_names:
            lists, folded = normalised[name].combine_chunks(), hashes.copy()
            _fold_lists(lists, folded)
            hashes = np.where(np.diff(offsets_of(lists)) > 0, folded, hashes)
    return hashes


def _fold_lists(lists: pa.Array, hashes: np.ndarray) -> None:
    flat, offsets = lists.flatten(), offsets_of(lists)
    if pa.types.is_fixed_size_list(flat.type):
        flat, offsets = flat.flatten(), offsets * flat.type.list_size
    if pa.types.is_integer(flat.type):
        fold(_NUMBERS, flat.to_numpy() + np.int32(1), offsets, hashes)  # a root's head is -1
    else:
        flat = flat.dictionary_encode()
        fold(word_hashes(flat.dictionary), flat.indices.to_numpy().copy(), offsets, hashes)


Sentence = Sequence[str] | Tree
_EMPTY = Tree([])


def encode_sentences(
    pairs: Sequence[tuple[Sentence, Sentence]],
    words: Vocabularies,
    trees: bool = False,
    convention: str = AS_GIVEN,
) -> Block:
    """Encode pairs of Python lists or trees. For a few pairs this is faster than `encode`."""
    checked = [(as_tree(source), as_tree(target)) for source, target in pairs]
    usable = [pair if pair[0].words and pair[1].words else (_EMPTY, _EMPTY) for pair in checked]
    sides = []
    for sentences, vocabulary in zip(
        zip(*usable, strict=True), (words.source, words.target), strict=True
    ):
        tokens = [vocabulary.normalise(token) for each in sentences for token in each.words]
        ids, unseen = vocabulary.encode(tokens)
        offsets = _offsets([each.words for each in sentences])
        read = partial(_trees, sentences)
        syntax = _converted(read, offsets, words.labels, convention) if trees else None
        sides.append(Side(ids, offsets, unseen, syntax))
    return Block(*sides)


def is_spacy(value: Any) -> bool:
    """Whether a value is a Doc or a Span of spaCy, which is known without importing that."""
    return hasattr(value, "text_with_ws") and hasattr(value, "ents")


def given_tokens(sentence: Any) -> list[str]:
    """Return the tokens of a list, an array of NumPy or Arrow, or a Doc or Span of spaCy."""
    if type(sentence) is not list:
        if isinstance(sentence, bytes | bytearray):
            raise TypeError("a sentence is a string or a list of tokens, not bytes; decode it")
        if isinstance(sentence, str) or not isinstance(sentence, Iterable):
            raise TypeError(f"expected a list of tokens, not {type(sentence).__name__}")
        if is_spacy(sentence):
            return [token.text for token in sentence]
        sentence = sentence.tolist() if hasattr(sentence, "tolist") else sentence
    return checked_tokens(list(sentence))


def checked_tokens(tokens: list[str]) -> list[str]:
    """Return a list of tokens as it is, or raise a TypeError if one is not a string."""
    try:
        "".join(tokens)
    except TypeError:
        wrong = next(token for token in tokens if not isinstance(token, str))
        raise TypeError(f"every token has to be a string, not {type(wrong).__name__}") from None
    return tokens


def _plain_tree(tree: Tree) -> Tree:
    """Return a tree with lists in place of any arrays, and its spans sorted and distinct."""
    words, heads, tags, relations, spans = tree
    try:
        heads = None if heads is None else [operator.index(head) for head in heads]
        spans = (
            None if spans is None else [(operator.index(x), operator.index(y)) for x, y in spans]
        )
    except (TypeError, ValueError):
        raise TypeError("a tree's heads are whole numbers, and its spans pairs of them") from None
    spans = spans and sorted(set(spans), key=lambda span: (span[0], -span[1]))
    tags, relations = (None if labels is None else list(labels) for labels in (tags, relations))
    return Tree(given_tokens(words), heads, tags, relations, spans)


def as_tree(sentence: Sentence) -> Tree:
    """Check a caller's tokens or tree, and return them as a Tree of lists."""
    annotated = isinstance(sentence, Tree)
    tree = _plain_tree(sentence) if isinstance(sentence, Tree) else Tree(given_tokens(sentence))
    size = len(tree.words)
    if size > MAX_TOKENS:
        raise InputError(f"a sentence is over the limit of {MAX_TOKENS} tokens")
    if annotated:
        if any(part is not None and len(part) != size for part in tree[1:4]):
            raise InputError("a tree needs one head, tag and relation for each word, or none")
        if not is_forest(tree.heads or []):
            raise InputError("a tree has a cycle or a head out of range; a root's head is -1")
        if not all(0 <= start < end <= size for start, end in tree.spans or []):
            raise InputError("a tree has a span that is empty or outside its sentence")
    return tree


def _offsets(lists: Sequence[Sequence[object]]) -> np.ndarray:
    return np.array([0, *accumulate(map(len, lists))], np.int64)


def _trees(sentences: Sequence[Tree], labels: Vocabulary) -> Trees:
    def label_ids(name: str) -> np.ndarray:
        given = (getattr(each, name) or [None] * len(each.words) for each in sentences)
        return np.array([labels.ids.get(label, -1) for each in given for label in each], np.int32)

    heads = [head for each in sentences for head in each.heads or [ROOT] * len(each.words)]
    spans = [each.spans or [] for each in sentences]
    return Trees(
        np.array([bool(each.heads) for each in sentences]),
        np.array(heads, np.int32),
        label_ids("tags"),
        label_ids("relations"),
        _offsets(spans),
        np.array([span for each in spans for span in each], np.int32).reshape(-1, 2),
    )
