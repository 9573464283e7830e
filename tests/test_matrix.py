"""Products and Gram matrices equal NumPy's, in every storage."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import LAYOUTS, dense, integer_weights, regression, with_index_dtype

from skcd._matrix.base import Submatrix
from skcd._matrix.local import LocalMatrix
from skcd._matrix.storage import canonical

STORAGES = ["C", "F", "csr-int32", "csr-int64", "csc-int32", "csc-int64"]
# Shape, density and slabs. The sizes are odd, to leave remainders in the vectorised loops.
SIZES = {
    "one_entry": (1, 1, 1.0, 1),
    "narrow": (131, 3, 0.5, 1),
    "wide": (7, 67, 0.1, 16),
    "slabs": (203, 37, 0.3, 4),
    "threaded": (17_003, 41, 0.9, None),
}


@cache
def values(size):
    return regression(*SIZES[size][:3])[0]


@pytest.fixture(
    params=[(s, t, z) for s in STORAGES for t in ("f4", "f8") for z in SIZES], ids="-".join
)
def pair(request):
    storage, dtype, size = request.param
    layout, _, index = storage.partition("-")
    X = values(size).astype(dtype)
    array = with_index_dtype(LAYOUTS[layout](X), index) if index else LAYOUTS[layout](X)
    return LocalMatrix(canonical(array, 2), 2, SIZES[size][3]), X.astype(np.float64)


def assert_close(actual, expected):
    """Sums are in float64 even for float32 entries, as a true duality gap needs."""
    assert_allclose(actual, expected, rtol=0, atol=1e-12 * max(1, np.abs(expected).max()))


def test_products(pair):
    matrix, X = pair
    rng = np.random.default_rng(0)
    coef, vector = rng.standard_normal(X.shape[1]), rng.standard_normal(len(X))
    weights, every = integer_weights(len(X)) / 2, np.arange(X.shape[1])
    assert_close(matrix.matvec(coef), X @ coef)
    assert_close(matrix.matvec(0 * coef), np.zeros(len(X)))
    assert_close(matrix.rmatvec(vector), vector @ X)
    assert_close(matrix.moments(None), [X.sum(axis=0), (X**2).sum(axis=0)])
    assert_close(matrix.moments(weights), [weights @ X, weights @ X**2])
    assert_close(dense(matrix.take_rows(np.array([len(X) - 1]))), X[-1:])
    assert_close(matrix.row_squares(coef**2), X**2 @ coef**2)
    # Overlapping sets, as a row-major matrix keeps the columns that it has gathered.
    for ids in (every[::3].copy(), every[::2].copy(), every):
        part = Submatrix(matrix, ids)
        assert_close(part.matvec(coef[ids]), X[:, ids] @ coef[ids])
        assert_close(part.rmatvec(vector), vector @ X[:, ids])
        assert_close(matrix.matvec(coef * np.isin(every, ids)), X[:, ids] @ coef[ids])


def test_gram_matrices(pair):
    matrix, X = pair
    every, uneven = np.arange(X.shape[1]), integer_weights(len(X)) / 2
    for weights in (None, uneven + 1, uneven):
        weighted = X if weights is None else weights[:, None] * X
        gram, vectors = weighted.T @ X, np.random.default_rng(0).standard_normal((2, len(X)))
        sums, squares, whole, products = matrix.summarise(weights, vectors)
        assert_close([sums, squares], [weighted.sum(axis=0), gram.diagonal()])
        assert_close(np.tril(whole), np.tril(gram))
        assert_close(products, vectors @ weighted)
    for ids in (every, every[::-3].copy()):
        known = len(ids) // 2
        rows = matrix.gram(ids, weights, known)
        assert_close(np.tril(rows, known), np.tril(gram[np.ix_(ids, ids)])[known:])
