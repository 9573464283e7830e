"""A smooth loss with a pure ridge on wide data whose columns have much in common, as genes do."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge

import skcd

#: The Gram matrix of the rows, the way back and the checks. L-BFGS takes several times as many.
FEW_PASSES = 15


def factors(n_rows=60, n_columns=1500, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.normal(size=(n_rows, 20)) * 0.7 ** np.arange(20)
    X = scores @ rng.normal(size=(20, n_columns)) + 0.1 * rng.normal(size=(n_rows, n_columns))
    return X + rng.normal(size=n_columns), scores[:, :3].sum(axis=1) + 0.3 * rng.normal(size=n_rows)


def ridge(alpha, **params):
    return skcd.ParallelElasticNet(alpha, l1_ratio=0.0, tol=1e-10, **params)


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("layout", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
@pytest.mark.parametrize("rows", ["plain", "weighted", "repeated", "empty", "centred"])
def test_least_squares_agrees_with_a_singular_value_decomposition(rows, layout, fit_intercept):
    X, y = factors()
    weights = np.arange(60) % 4.0 if rows == "weighted" else np.ones(60)
    if rows == "repeated":
        X[:10] = X[10:20]
    if rows == "empty":
        X[::7], X[:, ::5] = 0, 0
    if rows == "centred":
        X -= X.mean(axis=0)
    model = ridge(0.01, fit_intercept=fit_intercept).fit(layout(X), y, weights)
    exact = Ridge(0.01 * weights.sum(), fit_intercept=fit_intercept, solver="svd")
    exact.fit(X, y, weights)
    assert_allclose(model.coef_, exact.coef_, atol=1e-6)
    assert model.intercept_ == pytest.approx(exact.intercept_, abs=1e-5)
    assert model.plan_.work["cholesky"] > 0
    assert model.n_iter_ < FEW_PASSES or layout is sp.csr_array


@pytest.mark.parametrize("alpha", [1.0, 1e-3])
def test_columns_of_any_size_take_few_passes(alpha):
    X, y = factors()
    X *= 10 ** np.random.default_rng(0).uniform(0, 4, X.shape[1])
    model, exact = ridge(alpha).fit(X, y), Ridge(60 * alpha, solver="svd").fit(X, y)
    assert_allclose(model.coef_, exact.coef_, atol=1e-4 * np.abs(exact.coef_).max())
    assert model.n_iter_ < FEW_PASSES


def test_each_column_may_have_its_own_ridge():
    X, y = factors()
    X[:, 7], spreads = 2.0, X.std(axis=0)
    model = ridge(0.1, standardize=True).fit(X, y)
    assert_allclose(model.coef_, Ridge(6.0).fit(X / spreads, y).coef_ / spreads, atol=1e-6)
    assert model.coef_[7] == 0
    assert model.n_iter_ < FEW_PASSES


@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_logistic_path_agrees_with_scikit_learn(n_classes):
    X, scores = factors()
    y, values = scores.argsort().argsort() * n_classes // 60, [0.01, 0.1, 1.0]
    model = skcd.SparseLogisticRegression(l1_ratio=0.0, tol=1e-10)
    path = skcd.regularization_path(model, X, y, alphas=values)
    for C, coef in zip(values, path.coefs, strict=True):
        exact = LogisticRegression(C=C, solver="newton-cg", tol=1e-10).fit(X, y)
        assert_allclose(coef, exact.coef_, atol=1e-5)


def test_counts_agree_with_scikit_learn():
    X, scores = factors()
    y = np.random.default_rng(0).poisson(np.exp(scores / 2))
    model = skcd.SparsePoissonRegressor(alpha=0.1, l1_ratio=0.0, tol=1e-10).fit(X, y)
    exact = PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-10).fit(X, y)
    assert_allclose(model.coef_, exact.coef_, atol=1e-6)
    assert model.n_iter_ < FEW_PASSES


def test_a_warm_start_loses_the_part_that_new_rows_do_not_see():
    X, y = factors()
    model = ridge(0.01, warm_start=True).fit(*factors(seed=1)).fit(X, y)
    assert_allclose(model.coef_, Ridge(0.6).fit(X, y).coef_, atol=1e-6)
    assert model.n_iter_ < FEW_PASSES


def test_the_time_limit_holds():
    with pytest.warns(ConvergenceWarning, match="max_time"):
        assert not ridge(0.01, max_time=1e-9).fit(*factors()).converged_


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_a_first_step_far_beyond_the_minimum_is_shortened(seed):
    """It leaves only the mislabelled samples with a slope, which is slight beside the first.

    A column without a penalty keeps the fit with L-BFGS.
    """
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], 100)
    X, y = np.outer(signs, rng.normal(size=1500)) + rng.normal(size=(100, 1500)), signs > 0
    y[: 1 + seed % 3] ^= True
    weights = np.r_[0, np.ones(1499)]
    model = skcd.SparseLogisticRegression(l1_ratio=0.0, penalty_weights=weights, tol=1e-10)
    errors = model.fit(X, y).predict_proba(X)[:, 1] - y
    assert_allclose(X.T @ errors + weights * model.coef_[0], 0, atol=1e-5)
