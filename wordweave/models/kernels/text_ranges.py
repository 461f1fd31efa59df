"""Which of some sorted ranges each text falls in."""

import numpy as np
import pyarrow as pa

from wordweave.models.kernels.jit import inline, kernel

Text = tuple[np.ndarray, np.ndarray]  # offsets and UTF-8 bytes


def range_numbers(texts: pa.Array, bounds: pa.Array) -> np.ndarray:
    """For each text, how many of the sorted bounds are at most as large, in byte order."""
    return _search(_buffers(texts), _buffers(bounds))


def _buffers(array: pa.Array) -> Text:
    _, offsets, data = array.cast(pa.large_binary()).buffers()
    first = np.frombuffer(offsets, np.int64, len(array) + 1, 8 * array.offset)
    # Copies, as numba would compile the kernel again for read-only arrays.
    return first.copy(), np.frombuffer(data or b"", np.uint8).copy()


@kernel
def _search(texts: Text, bounds: Text) -> np.ndarray:
    numbers = np.empty(len(texts[0]) - 1, np.int32)
    for k in range(len(numbers)):
        low, high = 0, len(bounds[0]) - 1
        while low < high:
            middle = (low + high) // 2
            if _is_less(texts, k, bounds, middle):
                high = middle
            else:
                low = middle + 1
        numbers[k] = low
    return numbers


@inline
def _is_less(texts: Text, k: int, others: Text, other: int) -> bool:
    a, a_end, b, b_end = texts[0][k], texts[0][k + 1], others[0][other], others[0][other + 1]
    while a < a_end and b < b_end and texts[1][a] == others[1][b]:
        a, b = a + 1, b + 1
    return b < b_end and (a == a_end or texts[1][a] < others[1][b])
