import numpy as np
import pytest

from wordweave.models.kernels.jit import kernel
from wordweave.models.kernels.simd import store
from wordweave.models.kernels.sparse import Sparse, look_up_lanes, look_up_one, scattered


@kernel
def dense(table, out):
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = look_up_one(table, row, column)
    return out


@kernel
def dense_by_lanes(table, out):
    columns, scratch = np.empty(32, np.int32), np.empty(16, np.float32)
    for row in range(out.shape[0]):
        for first in range(0, out.shape[1], 16):
            for lane in range(16):
                columns[lane], columns[16 + lane] = first + lane, scattered(first + lane)
            store(out[row], first, look_up_lanes(table, row, columns, 0, 16, scratch))
    return out


def test_rows_of_every_length_are_read_in_lanes():
    rng = np.random.default_rng(0)
    matrix = np.zeros((102, 256), np.float32)  # the last two rows are past the table's end
    for row in range(100):
        matrix[row, rng.choice(256, row, replace=False)] = rng.normal(size=row)
    rows, columns = rng.permutation(np.argwhere(matrix)).T
    table = Sparse.build(rows, columns, matrix[rows, columns], lists=True)
    np.testing.assert_array_equal(dense_by_lanes(table, np.empty_like(matrix)), matrix)


# Columns that are a power of two apart share their first hash, so rows have to grow.
@pytest.mark.parametrize(("share", "stride"), [(0, 1), (0.02, 1), (1, 1), (0.5, 64)])
def test_every_entry_is_found_whatever_their_order(share, stride):
    rng = np.random.default_rng(0)
    matrix = np.zeros((12, 2048), np.float32)
    matrix[:10, ::stride] = rng.normal(size=(10, 2048 // stride))
    matrix *= rng.random(matrix.shape) < share
    rows, columns = rng.permutation(np.argwhere(matrix)).T
    table = Sparse.build(rows, columns, matrix[rows, columns])
    np.testing.assert_array_equal(dense(table, np.empty_like(matrix)), matrix)
