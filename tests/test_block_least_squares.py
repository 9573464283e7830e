"""Block least squares reaches the optimum that LSQR finds, by every way of solving a block."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr
from sklearn.linear_model import Ridge

from skcd import BlockLeastSquares

block_solvers = pytest.mark.parametrize("block_solver", ["auto", "cholesky", "cg", "pcg"])


def block_angular(n_blocks, height, width, n_linking=4, per_row=4):
    """Return diagonal blocks above a few rows that cross them all, and a target."""
    rng = np.random.default_rng(0)

    def scattered(shape, count):
        places = tuple(rng.integers(shape, size=(count, 2)).T)
        return sp.coo_array((rng.standard_normal(count), places), shape=shape)

    shape = height, width
    blocks = [
        scattered(shape, per_row * height) + 3 * sp.eye_array(*shape) for _ in range(n_blocks)
    ]
    linking = scattered((n_linking, n_blocks * width), n_blocks * width // 2)
    X = sp.vstack([sp.block_diag(blocks), linking], format="csr")
    return X, rng.standard_normal(X.shape[0])


def assert_matches_lsqr(model, X, y):
    def value(coef):
        return (np.sum((y - X @ coef) ** 2) + model.alpha * coef @ coef) / 2

    best = value(lsqr(X, y, damp=np.sqrt(model.alpha), atol=1e-13, btol=1e-13)[0])
    assert value(model.coef_) == pytest.approx(best, rel=1e-6, abs=1e-12 * (y @ y))
    assert model.objective_ == pytest.approx(value(model.coef_), abs=1e-12 * (y @ y))
    assert np.isnan(model.dual_gap_) == (model.alpha == 0)
    assert not model.dual_gap_ < value(model.coef_) - best - 1e-12 * best


def make(**params):
    return BlockLeastSquares(**{"fit_intercept": False, "tol": 1e-7} | params)


@block_solvers
@pytest.mark.parametrize("alpha", [0.0, 0.5])
@pytest.mark.parametrize("shape", [(60, 20), (12, 20)], ids=["tall", "wide"])
def test_each_block_solver(block_solver, alpha, shape):
    X, y = block_angular(4, *shape)
    model = make(alpha=alpha, blocks=20, solver="icd", block_solver=block_solver).fit(X, y)
    assert_matches_lsqr(model, X, y)
    assert model.plan_.solver == "icd"


@block_solvers
@pytest.mark.parametrize("dense", [False, True])
def test_scattered_blocks_with_weights_and_an_intercept(block_solver, dense):
    X, y = block_angular(3, 40, 10)
    order, weights = np.random.default_rng(0).permutation(30), np.arange(len(y)) % 3
    X = X[:, order]
    model = BlockLeastSquares(blocks=order // 10, solver="icd", block_solver=block_solver, tol=1e-8)
    model.fit(X.toarray() if dense else X, y + 5, weights)
    rows = np.column_stack([X.toarray(), np.ones(len(y))]).repeat(weights, axis=0)
    expected = np.linalg.lstsq(rows, (y + 5).repeat(weights), rcond=None)[0]
    np.testing.assert_allclose(np.append(model.coef_, model.intercept_), expected, atol=1e-5)


@pytest.mark.parametrize("rows", [np.arange(240, 244), np.arange(244) >= 240, [], [0, 241]])
@pytest.mark.parametrize("inner_tol", [0.3, (0.0, 1e-14)], ids=str)
def test_linking_rows_and_inner_tolerances_leave_the_optimum(rows, inner_tol):
    X, y = block_angular(4, 60, 20)
    model = make(blocks=20, block_solver="pcg", linking_rows=rows, inner_tol=inner_tol)
    assert_matches_lsqr(model.fit(X, y), X, y)


@pytest.mark.parametrize(
    "params", [{}, {"solver": "icd"}, {"block_solver": "cg"}, {"alpha": 0.5}], ids=str
)
@pytest.mark.parametrize("height", [4000, 1500], ids=["tall", "wide"])
def test_large_blocks_in_memory_linear_in_the_nonzeros(params, height):
    X, y = block_angular(2, height, 2500, per_row=3)
    model = make(blocks=2500, tol=1e-6, **params)
    tracemalloc.start()
    try:
        model.fit(X, y)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert_matches_lsqr(model, X, y)
    assert peak < 8 * 2500**2 / 3


@pytest.mark.parametrize(
    "params",
    [
        {"block_solver": "cg", "solver": "pcdm"},
        {"linking_rows": [0], "block_solver": "cg"},
        {"inner_tol": 0.1, "block_solver": "cholesky"},
    ],
    ids=str,
)
def test_contradictions(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        make(**params).fit(*block_angular(2, 10, 5))


def hashed(n_samples, n_features, per_row):
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(n_samples), per_row)
    columns = (n_features * rng.random(len(rows)) ** 3).astype(int)
    X = sp.csr_array((rng.random(len(rows)), (rows, columns)), (n_samples, n_features))
    return X, X[:, :20].sum(axis=1) + rng.standard_normal(n_samples) + 5


@pytest.mark.parametrize("alpha", [1e-8, 0.01, 3.0, 1e6])
@pytest.mark.parametrize("fit_intercept", [False, True])
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize("is_warm", [False, True])
def test_very_sparse_ridge_matches_the_kernel_solution(alpha, fit_intercept, is_weighted, is_warm):
    X, y = hashed(120, 9000, 25)
    X, y = sp.vstack([X, X[:5]], "csr"), np.append(y, y[:5] + 1)
    weights = np.arange(len(y)) % 4 if is_weighted else np.ones(len(y))
    model = make(alpha=2 * alpha, fit_intercept=fit_intercept, warm_start=is_warm)
    model.fit(X, y, weights).set_params(alpha=alpha).fit(X, y, weights)
    if not is_warm:
        assert ("conjugate_gradients" in model.plan_.work) == (alpha < 1)

    def value(coef, intercept):
        return (weights @ (y - X @ coef - intercept) ** 2 + alpha * coef @ coef) / 2

    means, mean = (fit_intercept * (weights @ each) / weights.sum() for each in (X, y))
    A, b = np.sqrt(weights)[:, None] * (X.toarray() - means), np.sqrt(weights) * (y - mean)
    coef = A.T @ np.linalg.solve(A @ A.T + alpha * np.eye(len(y)), b)
    best = value(coef, mean - means @ coef)
    assert model.objective_ == pytest.approx(value(model.coef_, model.intercept_), rel=1e-10)
    assert model.objective_ - best - 1e-12 * best <= model.dual_gap_ <= 1e-7 * model.objective_


def test_very_sparse_least_squares_without_a_penalty_has_the_least_norm():
    X, y = hashed(120, 9000, 25)
    np.testing.assert_allclose(make().fit(X, y).coef_, np.linalg.pinv(X.toarray()) @ y, atol=1e-4)


@pytest.mark.parametrize("alpha", [1e-10, 1e-4, 1.0, 1e308])
@pytest.mark.parametrize("kind", ["few_in_use", "repeated", "dense_columns"])
def test_dependent_rows_do_not_slow_a_very_sparse_ridge(kind, alpha):
    X, y = hashed(1500, 200 if kind == "few_in_use" else 50_000, 10)
    X.resize(1500, 50_000)
    if kind == "repeated":
        X, y = sp.vstack([X, X[:150]], "csr"), np.append(y, y[:150] + 1)
    if kind == "dense_columns":
        X = sp.hstack([X, np.random.default_rng(1).uniform(0, 100, (1500, 5))], "csr")
    assert BlockLeastSquares(alpha, max_iter=400).fit(X, y).converged_


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("n_samples", [200, 20_000])
def test_the_gap_covers_an_intercept_that_a_huge_mean_rounds(seed, n_samples):
    rng = np.random.default_rng(seed)
    X, y = rng.standard_normal((n_samples, 3)), rng.standard_normal(n_samples) + 1e12
    small = y - 1e12  # exactly

    def value(model, shift):
        residuals = small - X @ model.coef_ - (model.intercept_ - shift)
        return (residuals @ residuals + model.coef_ @ model.coef_) / 2

    model = BlockLeastSquares(1.0).fit(X, y)
    assert value(model, 1e12) - value(Ridge(1.0).fit(X, small), 0) <= model.dual_gap_ + 1e-10
