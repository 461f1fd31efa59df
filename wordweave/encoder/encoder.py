"""A loaded encoder: tokens in, word by word similarities out."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import torch
from tokenizers import Tokenizer
from torch import Tensor
from torch.nn import functional

from wordweave.encoder.bert import Bert, is_bert
from wordweave.encoder.device import best_precision, find_device
from wordweave.encoder.pieces import Pieces, Splitter, windows
from wordweave.models.similarities import VIEWS, Similarities

if TYPE_CHECKING:
    from wordweave.encoder.pretrained import Pretrained

Pair = tuple[Sequence[str], Sequence[str]]

# Pieces in a batch. On a CPU, a small one stays in the cache.
CPU_BATCH, GPU_BATCH = 512, 8192
_BATCHES_HELD = 8  # whose vectors are in memory at once
_SHORTEST = 1e-3  # what centring leaves of equal vectors is rounding error, not a direction


class _Words(NamedTuple):
    """The word vectors of one sentence. Those of an unknown word are zero."""

    units: Tensor  # [3, words, width], its vectors at length 1: middle, first and centred
    pieces: Tensor  # [pieces, width], at the middle layer
    sums: Tensor  # [words, pieces], adds up each word's pieces
    means: Tensor  # [words, pieces], averages them


class Encoder:
    """Computes the similarities between the words of sentence pairs. Thread-safe."""

    def __init__(
        self, folder: Path, name: str, device: str | None = None, precision: str | None = None
    ) -> None:
        place = find_device(device)
        self.name, self.precision = name, precision or best_precision(place)
        self._batch = CPU_BATCH if place.type == "cpu" else GPU_BATCH
        config = json.loads((folder / "config.json").read_bytes())
        self._network: Bert | Pretrained
        if place.type == "cpu" and is_bert(config) and (folder / "model.safetensors").exists():
            layers = _layers(config["num_hidden_layers"])
            self._network = Bert(folder / "model.safetensors", config, layers, self.precision)
        else:
            from wordweave.encoder import pretrained

            self.precision = self.precision.replace("int8", "float32")
            layers = _layers(pretrained.depth(folder))
            self._network = pretrained.Pretrained(folder, layers, place, self.precision)
        tokenizer = load_tokenizer(folder)
        added = [
            k for k, piece in tokenizer.get_added_tokens_decoder().items() if not piece.special
        ]
        if max([tokenizer.get_vocab_size(False) - 1, *added]) >= self._network.pieces:
            raise ValueError("its tokenizer has more pieces than its weights")
        self._splitter = Splitter(tokenizer)
        self.similarities([(["a"], ["a"])])  # a model that is no text encoder fails here

    def similarities(self, pairs: Sequence[Pair], threads: int | None = None) -> Similarities:
        """Return the word-by-word similarities of each pair. `threads` is for torch."""
        if threads is not None:
            torch.set_num_threads(threads)
        sources, targets = (list(self._splitter.split(pair[k] for pair in pairs)) for k in (0, 1))
        ends = np.cumsum([0, *(len(source) * len(target) for source, target in pairs)])
        values = np.zeros((len(VIEWS), ends[-1]), np.float32)
        lengths = [(len(x.ids), len(y.ids)) for x, y in zip(sources, targets, strict=True)]
        sizes = [n + m if n and m else 0 for n, m in lengths]
        with torch.inference_mode():
            for group in batches(sizes, _BATCHES_HELD * self._batch):
                sentences = [side[p] for p in group for side in (sources, targets)]
                words = _words(sentences, self._vectors(sentences))
                for p, x, y in zip(group, words[::2], words[1::2], strict=True):
                    views = _views(x, y)
                    for row, name in zip(values, VIEWS, strict=True):
                        row[ends[p] : ends[p + 1]] = views[name].numpy().ravel()
        return Similarities(values, (_known_pieces(sources), _known_pieces(targets)), self.name)

    def _vectors(self, sentences: Sequence[Pieces]) -> list[Tensor]:
        """Return each sentence's hidden states: float32 [pieces, layers, width]."""
        opening, closing = self._splitter.opening, self._splitter.closing
        width = self._network.window - len(opening) - len(closing)
        spans = [(s, w) for s, each in enumerate(sentences) for w in windows(len(each.ids), width)]
        inputs = [
            np.concatenate([opening, sentences[s].ids[w.start : w.stop], closing]) for s, w in spans
        ]
        outputs: dict[int, Tensor] = {}
        for batch in batches([len(ids) for ids in inputs], self._batch):
            states = self._network([inputs[k] for k in batch])
            outputs.update(zip(batch, states.split([len(inputs[k]) for k in batch]), strict=True))
        parts: list[list[Tensor]] = [[] for _ in sentences]
        for k, (s, w) in enumerate(spans):
            shift = len(opening) - w.start
            parts[s].append(outputs[k][w.first + shift : w.last + shift])
        return [each[0] if len(each) == 1 else torch.cat(each) for each in parts]


def _layers(depth: int) -> list[int]:
    """Return the numbers of the middle and embedding layers. The upper half aligns worse."""
    return [(depth + 1) // 2, 0]


def load_tokenizer(folder: Path) -> Tokenizer:
    """Load the tokenizer in an encoder's folder."""
    if (folder / "tokenizer.json").exists():
        return Tokenizer.from_file(str(folder / "tokenizer.json"))
    from wordweave.encoder.pretrained import converted_tokenizer

    return converted_tokenizer(folder)


def _known_pieces(sentences: Sequence[Pieces]) -> np.ndarray:
    return np.concatenate([[], *(each.counts * each.known for each in sentences)]).astype(np.int32)


def batches(sizes: Sequence[int], budget: int) -> Iterator[list[int]]:
    """Group the indices of non-zero sizes, smallest first, into lists that sum to at most `budget`.

    A size over the budget gets a list of its own.
    """
    batch: list[int] = []
    total = 0
    for index in sorted(np.flatnonzero(sizes).tolist(), key=sizes.__getitem__):
        if batch and total + sizes[index] > budget:
            yield batch
            batch, total = [], 0
        batch.append(index)
        total += sizes[index]
    if batch:
        yield batch


def _words(sentences: Sequence[Pieces], vectors: Sequence[Tensor]) -> list[_Words]:
    """Pool piece vectors into word vectors, for many sentences at once to save calls of torch."""
    sizes = [len(each.counts) for each in sentences]
    counts = np.concatenate([each.counts for each in sentences])
    known = np.concatenate([each.known for each in sentences])
    states = torch.cat(list(vectors))
    means = _means(states.flatten(1), counts, np.repeat(known, counts)).unflatten(
        1, states.shape[1:]
    )
    centres = _means(means[:, 0], np.array(sizes), known).repeat_interleave(torch.tensor(sizes), 0)
    centred = (means[:, 0] - centres) * torch.from_numpy(known)[:, None]
    units = functional.normalize(torch.cat([means, centred[:, None]], 1), dim=2, eps=_SHORTEST)
    return [
        _Words(own.transpose(0, 1), pieces[:, 0], *_pooling(sentence))
        for own, pieces, sentence in zip(units.split(sizes), vectors, sentences, strict=True)
    ]


def _means(rows: Tensor, sizes: np.ndarray, chosen: np.ndarray) -> Tensor:
    """Return the mean of the `chosen` rows in each run of `sizes` rows, or 0 if it has none."""
    starts = np.cumsum([0, *chosen])[np.cumsum(sizes) - sizes]
    return functional.embedding_bag(
        torch.from_numpy(np.flatnonzero(chosen)), rows, torch.from_numpy(starts)
    )


def _pooling(sentence: Pieces) -> tuple[Tensor, Tensor]:
    sums = np.repeat(np.diag(sentence.known), sentence.counts, 1).astype(np.float32)
    means = sums / np.maximum(sentence.counts, 1, dtype=np.float32)[:, None]
    return torch.from_numpy(sums), torch.from_numpy(means)


def _views(x: _Words, y: _Words) -> dict[str, Tensor]:
    """Return one pair's word-by-word similarity matrices, by name."""
    cosines, dots = x.units @ y.units.mT, x.pieces @ y.pieces.T
    return dict(zip(("middle", "first", "centred"), cosines, strict=True)) | {
        "forward": x.sums @ dots.softmax(0) @ y.means.T,
        "reverse": x.means @ dots.softmax(1) @ y.sums.T,
    }
