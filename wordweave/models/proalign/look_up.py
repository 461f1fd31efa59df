"""Scattered look-ups in a sparse table."""

import numpy as np

from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.sparse import Sparse, look_up_one


@kernel
def look_up_each(table: Sparse, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """table[rows[k], columns[k]] for int32 keys; 0 where there is none, or the row is negative."""
    values = np.zeros(len(rows))
    for k in range(len(rows)):
        if rows[k] >= 0:
            values[k] = look_up_one(table, rows[k], columns[k])
    return values
