"""Scratch files that carry documents, drafts and lexicons between sentence alignment's jobs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from wordweave.sentences.lengths import LengthModel
from wordweave.sentences.lexicon import Lexicon
from wordweave.sentences.search import Path
from wordweave.sentences.text import Text
from wordweave.store import scratch


@dataclass(frozen=True)
class Documents:
    """The scratch folder of a run, by document number and round."""

    folder: str

    def save(self, number: int, side: int, sentences: pa.Table, text: Text) -> None:
        scratch.save_table(f"{self.folder}/sentences/{number}.{side}", sentences)
        self._save(f"texts/{number}.{side}", text)

    def sentences(self, number: int) -> list[pa.Table]:
        return [scratch.load_table(f"{self.folder}/sentences/{number}.{side}") for side in (0, 1)]

    def texts(self, number: int) -> tuple[Text, Text]:
        return Text(*self._load(f"texts/{number}.0")), Text(*self._load(f"texts/{number}.1"))

    def save_draft(self, round: int, number: int, path: Path) -> None:
        self._save(f"drafts-{round}/{number}", [path.nodes, path.odds, np.array([path.total])])

    def draft(self, round: int, number: int) -> Path | None:
        """Load a round's draft alignment of a pair of documents. Round 0 has none."""
        if not round:
            return None
        nodes, odds, (total,) = self._load(f"drafts-{round}/{number}")
        return Path(nodes, odds, total)

    def save_model(self, round: int, lexicon: Lexicon, lengths: LengthModel | None) -> None:
        """Save a round's lexicon and length model. Round 0 has a trained model's lexicon."""
        self._save(f"model-{round}", [*lexicon, np.array(lengths) if lengths else None])

    def model(self, round: int) -> tuple[Lexicon, LengthModel | None]:
        """Load the lexicon and the length model that a round learnt."""
        *lexicon, lengths = self._load(f"model-{round}")
        return Lexicon(*lexicon), None if lengths is None else LengthModel(*lengths.tolist())

    def _save(self, name: str, arrays: Iterable[np.ndarray | None]) -> None:
        columns = {str(k): _cell(array) for k, array in enumerate(arrays)}
        scratch.save_table(f"{self.folder}/{name}", pa.table(columns))

    def _load(self, name: str) -> Sequence[Any]:
        columns = scratch.load_table(f"{self.folder}/{name}").columns
        return [_array(x[0].values) if x[0].is_valid else None for x in columns]


def _cell(array: np.ndarray | None) -> pa.Array:
    """Wrap an array as a column of one row, so that a table's arrays may differ in length."""
    if array is None:
        return pa.nulls(1)
    values = pa.array(array.ravel())
    if array.ndim == 2:
        values = pa.FixedSizeListArray.from_arrays(values, array.shape[1])
    return pa.LargeListArray.from_arrays([0, len(values)], values)


def _array(values: pa.Array) -> np.ndarray:
    if pa.types.is_fixed_size_list(values.type):
        return _array(values.flatten()).reshape(len(values), -1)
    return np.array(values)  # a copy, since numba would compile again for a read-only array
