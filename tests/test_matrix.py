"""Products and Gram matrices equal NumPy's, in every storage."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, dense, integer_weights, regression, with_index_dtype
from threadpoolctl import threadpool_limits

from skcd._eso.quadratic import Quadratic
from skcd._matrix.bins import bin_features
from skcd._matrix.design import Design
from skcd._matrix.local import LocalMatrix
from skcd._matrix.storage import canonical
from skcd._matrix.stumps import StumpMatrix
from skcd._matrix.transposed import transposed
from skcd._penalties.separable import Separable

STORAGES = ["C", "F", "csr-int32", "csr-int64", "csc-int32", "csc-int64"]
# Shape, density and slabs. The sizes are odd, to leave remainders in the vectorised loops.
SIZES = {
    "one_entry": (1, 1, 1.0, 1),
    "narrow": (131, 3, 0.5, 1),
    "wide": (7, 67, 0.1, 16),
    "slabs": (203, 37, 0.3, 4),
    "threaded": (17_003, 41, 0.9, 0),
    "short_rows": (1301, 53, 0.03, 2),
    "indicators": (403, 29, 0.2, 3),
}


@cache
def values(size):
    X = regression(*SIZES[size][:3])[0]
    return (X != 0).astype(float) if size == "indicators" else X


@cache
def stored(storage, dtype, size):
    layout, _, index = storage.partition("-")
    X = values(size).astype(dtype)
    return with_index_dtype(LAYOUTS[layout](X), index) if index else LAYOUTS[layout](X)


@pytest.fixture(autouse=True, scope="module")
def serial_blas():
    """NumPy's spinning threads would hold up those of the kernels."""
    with threadpool_limits(1, "blas"):
        yield
    stored.cache_clear()


@pytest.fixture(
    params=[(s, t, z) for s in STORAGES for t in ("f4", "f8") for z in SIZES], ids="-".join
)
def pair(request):
    _, dtype, size = request.param
    matrix = LocalMatrix(canonical(stored(*request.param), 2), 2, SIZES[size][3])
    return matrix, dense(values(size).astype(dtype))


def assert_close(actual, expected):
    """Sums are in float64 even for float32 entries, as a true duality gap needs."""
    assert np.shape(actual) == np.shape(expected)
    assert np.abs(np.subtract(actual, expected)).max() <= 1e-12 * max(1, np.abs(expected).max())


def check_products(matrix, X):
    rng = np.random.default_rng(0)
    coef, vector = rng.standard_normal(X.shape[1]), rng.standard_normal(len(X))
    weights = integer_weights(len(X)) / 2
    assert matrix.shape == X.shape
    assert_close(matrix.matvec(coef), X @ coef)
    assert_close(matrix.matvec(0 * coef), np.zeros(len(X)))
    assert_close(matrix.rmatvec(vector), vector @ X)
    assert_close(matrix.measure(None)[:2], [X.sum(axis=0), (X**2).sum(axis=0)])
    assert_close(matrix.measure(weights, vector), [weights @ X, weights @ X**2, vector @ X])
    for width in (1, 2, 3, 4, 7, 8, 13, 21) if len(X) < 1000 else (3, 9):
        coefs, vectors = (rng.standard_normal((length, width)) for length in X.shape[::-1])
        assert_close(matrix.matvec(coefs), X @ coefs)
        assert_close(matrix.rmatvec(vectors), X.T @ vectors)


def check_columns(matrix, X):
    """Take overlapping sets, as a row-major matrix keeps the columns that it has gathered."""
    rng = np.random.default_rng(0)
    coef, vector = rng.standard_normal(X.shape[1]), rng.standard_normal(len(X))
    every, design = np.arange(X.shape[1]), Design(matrix, None, False).surveyed()
    for ids in (every[::3].copy(), every[::2].copy(), every):
        size = len(ids)
        part = Quadratic(design, Separable(size), ids=ids)
        assert_close(part.gradient(vector), vector @ X[:, ids])
        # One unit step from zero leads to coef, and the state follows with its product.
        state, _ = part.start(np.zeros(size), -coef[ids], np.ones(size))
        part.run(np.arange(size), np.array([0, size]))
        assert_close(state, X[:, ids] @ coef[ids])
        assert_close(matrix.matvec(coef * np.isin(every, ids)), X[:, ids] @ coef[ids])


def check_gram_matrices(matrix, X):
    every, uneven = np.arange(X.shape[1]), integer_weights(len(X)) / 2
    vectors = np.random.default_rng(0).standard_normal((2, len(X)))
    joined = np.column_stack([X, vectors.T, np.ones(len(X))])
    for weights in (None, uneven + 1, uneven):
        gram = joined.T @ (joined if weights is None else weights[:, None] * joined)
        assert_close(np.tril(matrix.joint_gram(weights, vectors)), np.tril(gram))
    subset = every[::-3].copy() if isinstance(matrix, LocalMatrix) else every[::3].copy()
    for ids in (every, subset):
        for known in (0, len(ids) // 2):
            assert_close(matrix.gram_matrix(ids, weights, known), gram[np.ix_(ids, ids)][known:])


checks = pytest.mark.parametrize("check", [check_products, check_columns, check_gram_matrices])


@checks
def test_stored_matrices(pair, check):
    check(*pair)


@pytest.mark.parametrize("storage", ["csr", "csc"])
@pytest.mark.parametrize("place", [0, 300, -1])
def test_one_other_value_among_ones_is_read(storage, place):
    X = LAYOUTS[storage](values("indicators"))
    X.data[place] = 2
    check_products(LocalMatrix(canonical(X, 2), 2), dense(X))


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("known", [0, 11, 18])
def test_a_few_gathered_columns_give_their_gram_matrix(layout, known):
    X, ids = regression(3001, 700, 0.2)[0], np.arange(19) * 31
    matrix, weights = LocalMatrix(canonical(LAYOUTS[layout](X), 2), 2, 2), integer_weights(3001) / 2
    Quadratic(Design(matrix, None, False).surveyed(), Separable(19), ids=ids).gradient(weights)
    expected = (weights * X[:, ids].T) @ X[:, ids]
    assert_close(matrix.gram_matrix(ids, weights, known), expected[known:])


@pytest.mark.parametrize("layout", ["csr", "csc"])
@pytest.mark.parametrize("size, known", [(90, 0), (40, 0), (40, 9), (90, 71)])
def test_sparse_rows_of_every_length_give_their_gram_matrix(layout, size, known):
    rng, n = np.random.default_rng(0), 6007
    shares = rng.permutation(np.geomspace(1e-3, 1, n)) * np.where(np.arange(n) < 3000, 0.02, 1)
    X = rng.normal(size=(n, 90)) * (rng.random((n, 90)) < shares[:, None])
    ids, matrix = rng.permutation(90)[:size], LocalMatrix(canonical(LAYOUTS[layout](X), 2), 2)
    for weights in (1 + rng.random(n), integer_weights(n) / 2):
        expected = (weights * X[:, ids].T) @ X[:, ids]
        assert_close(matrix.gram_matrix(ids, weights, known), expected[known:])


def test_rows(pair):
    matrix, X = pair
    factors = np.random.default_rng(0).random(X.shape[1])
    assert_close(dense(matrix.take_rows(np.array([len(X) - 1]))), X[-1:])
    assert_close(matrix.row_norms(), (X**2).sum(axis=1))
    assert_close(matrix.row_norms(factors), X**2 @ factors)


@pytest.mark.parametrize("storage", ["csr", "csc"])
def test_products_after_most_columns_were_gathered(storage):
    """In a long run, a CSR matrix turns to reading its own copies of the columns."""
    X = values("slabs")
    matrix = LocalMatrix(canonical(LAYOUTS[storage](X), 1), 1)
    design, ids = Design(matrix, None, False).surveyed(), np.arange(X.shape[1])
    for chosen in (ids[25:], ids[10:]):
        Quadratic(design, Separable(len(chosen)), ids=chosen)
    check_products(matrix, X)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fit_intercept", [False, True])
def test_a_design_measures_its_coordinates(layout, fit_intercept):
    X, weights = values("slabs").copy(), integer_weights(203) / 2
    X[:, 5] += 1e7  # centring this column implicitly would lose 14 digits
    order = np.random.default_rng(0).permutation(X.shape[1])
    matrix = LocalMatrix(canonical(LAYOUTS[layout](X), 1), 1)
    design = Design(matrix, weights, fit_intercept, order, 2).surveyed()
    columns, means = np.repeat(order, 2), fit_intercept * np.average(X, 0, weights)
    shifts = design.shifts[columns] if fit_intercept else 0
    assert_allclose(design.column_means() + shifts, means[columns], rtol=1e-12)
    assert_allclose(design.column_squares(), (weights @ (X - means) ** 2)[columns], rtol=1e-10)


def test_the_transpose_keeps_the_products_of_rows(pair):
    matrix, X = pair
    A, places, _ = transposed(matrix)
    rng = np.random.default_rng(0)
    for shape in (len(X), (len(X), 3)):
        duals = rng.standard_normal(shape)
        image, expected = A.matvec(duals), X.T @ duals
        assert_close(A.rmatvec(image), X @ expected)
        if places is None:
            assert_close(image, expected)
        elif (shared := places >= 0).any():
            assert_close(image[places[shared]], expected[shared])
    assert_close(A.measure(None)[1], (X**2).sum(axis=1))


@checks
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize("max_bins", [2, 7, 256])
def test_stumps(check, layout, max_bins):
    X = values("narrow").copy()
    X[:, 1], X[:, 2] = np.abs(X[:, 1]), -1 - np.abs(X[:, 2])  # zero at the edge, and outside
    bins = bin_features(LAYOUTS[layout](X), None, max_bins)
    assert_array_equal(np.unique(bins.features), [0, 1, 2])
    check(StumpMatrix(bins, 2), np.where(X[:, bins.features] > bins.thresholds, 1.0, -1.0))


@pytest.mark.parametrize("n_threads", [1, 2])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("order", ["C", "F"])
def test_columns_of_two_values_have_the_same_gram_matrix(order, dtype, n_threads):
    rng, n = np.random.default_rng(0), 30_011
    X = (rng.random((n, 53)) < np.geomspace(1e-4, 0.9, 53)) * rng.normal(size=53) + rng.random(53)
    X[:, [3, 20, 52]] = rng.standard_normal((n, 3))
    X[:, 7], X[5000, 30], X[9000:, 31] = 2, 9, -X[9000:, 31]
    X[25_000:, 10:] += rng.random((n - 25_000, 43))
    X, vectors = np.asarray(X, dtype, order=order), rng.standard_normal((2, n))
    joined = np.column_stack([X, vectors.T, np.ones(n)])
    folds = np.select(
        [np.arange(n) < 4000, np.arange(n) < 7001, np.arange(n) < 20_000], [2, 0, 3], 1
    )
    for weights in (None, folds / 2, 1 + rng.random(n)):
        gram = joined.T @ (joined if weights is None else weights[:, None] * joined)
        assert_close(np.tril(LocalMatrix(X, n_threads).joint_gram(weights, vectors)), np.tril(gram))


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_second_value_of_a_column_shows_in_its_square(bad):
    X = np.eye(40).repeat(100, axis=0)
    X[:, 5], X[700, 5] = 0, bad
    squares = LocalMatrix(X, 1).joint_gram(None, np.ones((1, len(X)))).diagonal()
    assert_array_equal(np.flatnonzero(~np.isfinite(squares)), [5])
