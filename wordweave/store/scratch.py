"""Files that one run's jobs hand to each other. They never outlive the run.

Corpus data is Arrow. Only a job's own tasks, results and error are pickled.
"""

import pickle
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from wordweave import files
from wordweave.files.arrow import from_bytes, to_bytes
from wordweave.models.kernels.strings import range_numbers


def save_object(path: str, value: Any) -> None:
    files.write(path, pickle.dumps(value, protocol=5))


def load_object(path: str) -> Any:
    return pickle.loads(files.read(path))


def save_table(path: str, table: pa.Table) -> None:
    files.write(path, to_bytes(table, compress=files.is_remote(path)))


def load_table(path: str) -> pa.Table:
    return from_bytes(files.read(path))


def even_bounds(sample: pa.ChunkedArray, ranges: int) -> list[str]:
    """Return the keys that cut a sample into at most so many ranges of about one size."""
    keys = sample.combine_chunks().sort()
    return keys.take(np.arange(1, ranges) * len(keys) // ranges).unique().to_pylist()


# Where some rows are: the number of a file in its folder, and a range of its bytes.
EXTENT = np.dtype([(name, np.int64) for name in ("file", "start", "stop", "rows")])


def save_ranges(
    folder: str, file: int, table: pa.Table, keys: pa.ChunkedArray, bounds: Sequence[str]
) -> np.ndarray:
    """Save rows by ranges of keys, and return each range's EXTENT.

    This is a shuffle on disk: the local runner's own would hold everything in memory. A file is
    one range after the other, each as Arrow data.
    """
    numbers = range_numbers(keys.combine_chunks(), pa.array(bounds, pa.string()))
    table = table.take(np.argsort(numbers, kind="stable"))
    extents = np.zeros(len(bounds) + 1, EXTENT)
    extents["file"], extents["rows"] = file, np.bincount(numbers, minlength=len(extents))
    rows = pairwise([0, *np.cumsum(extents["rows"]).tolist()])
    parts = [to_bytes(table[start:end]) if start < end else b"" for start, end in rows]
    offsets = list(accumulate(map(len, parts), initial=0))
    extents["start"], extents["stop"] = offsets[:-1], offsets[1:]
    files.write(f"{folder}/{file}", b"".join(parts))
    return extents


def load_extents(folder: str, extents: np.ndarray) -> list[pa.Table]:
    return [
        from_bytes(files.read_range(f"{folder}/{file}", start, stop))
        for file, start, stop, _ in extents.tolist()
    ]
