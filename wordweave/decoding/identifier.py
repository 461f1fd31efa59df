"""Identifying the language of many texts at once, with py3langid's naive Bayes model.

The library scores one text at a time in Python, so its tables are read by a kernel here.
"""

from functools import cache
from threading import Lock
from typing import NamedTuple
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wordweave.models.kernels.bits import prefetch
from wordweave.models.kernels.jit import inline, kernel
from wordweave.models.kernels.strings import text_of

_UNSPACED = "([\u0e00-\u0eff\u3040-\u9fff]) "  # Thai, Lao, kana and Han
_LOADING = Lock()


class _Tables(NamedTuple):
    """An automaton that finds the model's byte n-grams, and their weights."""

    moves: np.ndarray  # [row, byte], the next state
    rows: np.ndarray  # [state]
    features: np.ndarray  # [state], the n-gram that ends there, or -1
    weights: np.ndarray  # [n-gram, column], the bits of a float16, which numba cannot read
    priors: np.ndarray  # [column]


class Identified(NamedTuple):
    """How likely each of some texts is in each language."""

    languages: list[str]
    scores: np.ndarray  # [text, language], log probabilities
    sizes: np.ndarray  # [text], in bytes

    def best(self) -> list[str]:
        """Return the likeliest language of each text."""
        return [self.languages[k] for k in self.scores.argmax(axis=1).tolist()]

    def margins(self) -> np.ndarray:
        """Return [text, language]: the nats behind the likeliest, for the root of a byte."""
        behind = self.scores.max(axis=1, keepdims=True) - self.scores
        return behind / np.sqrt(np.maximum(self.sizes, 1))[:, None]


def identify(sentences: pa.Array) -> Identified:
    """Score some lists of words in every language."""
    texts = pc.binary_join(sentences.cast(pa.list_(pa.string())), " ")
    texts = pc.replace_substring_regex(texts, _UNSPACED, r"\1")
    plain = (x.lower() if x.isupper() else x for x in texts.to_pylist())
    texts = pa.array([normalize("NFC", x) for x in plain], pa.string())  # Arrow cannot compose
    tables, columns = load_identifier()
    offsets, text = text_of(texts)
    scores = np.zeros((len(texts), len(columns)), np.float32)
    _score(tables, offsets, text, scores)
    # A language that has several scripts has a column for each.
    order = np.argsort(columns, kind="stable")
    languages, firsts = np.unique(columns[order], return_index=True)
    scores = np.maximum.reduceat(scores[:, order], firsts, axis=1)
    return Identified(languages.tolist(), scores, np.diff(offsets))


def load_identifier() -> tuple[_Tables, np.ndarray]:
    """Return the model's tables, and the language of each column. The first call is slow."""
    with _LOADING:
        return _model()


@cache
def _model() -> tuple[_Tables, np.ndarray]:
    from py3langid.langid import MODEL_FILE, LanguageIdentifier

    model = LanguageIdentifier.from_model_file(MODEL_FILE)
    tables = _Tables(
        np.asarray(model.tk_nextmove).reshape(-1, 256),
        np.asarray(model.tk_row),
        np.array(model.tk_output, np.int32),
        model.nb_ptc.view(np.uint16),
        model.nb_pc,
    )
    return tables, np.array(model.nb_classes)


@kernel
def _score(tables: _Tables, offsets: np.ndarray, text: np.ndarray, out: np.ndarray) -> None:
    """Add up each text's n-grams, each times log(1 + its count). One without any keeps zeros."""
    moves, rows, features, weights, priors = tables
    counts, found = np.zeros(len(weights), np.int32), np.empty(len(weights), np.int32)
    for number in range(len(out)):
        state, size = 0, 0
        for at in range(offsets[number], offsets[number + 1]):
            state = int(moves[rows[state], text[at]])
            feature = features[state]
            if feature >= 0:
                if counts[feature] == 0:
                    found[size] = feature
                    size += 1
                    for column in range(0, len(priors) + 31, 32):
                        prefetch(weights, feature * len(priors) + column)
                counts[feature] += 1
        for k in range(size):
            times, row = np.float32(np.log1p(counts[found[k]])), weights[found[k]]
            counts[found[k]] = 0
            for column in range(len(priors)):
                out[number, column] += times * _from_float16(row[column])
        for column in range(len(priors) if size else 0):
            out[number, column] += priors[column]


@inline
def _from_float16(bits: int) -> np.float32:
    """Convert the bits of a float16 to a float32."""
    # Move the sign, exponent and fraction to their places, then correct the exponent's bias.
    moved = np.uint32((bits & 0x8000) << 16 | (bits & 0x7FFF) << 13)
    return moved.view(np.float32) * np.float32(2.0**112)
