"""Tall one-hot data, where Newton's method keeps its Hessian and shares vectors among threads."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn.metrics import mean_tweedie_deviance

import skcd

POWERS = [1.0, 1.5, 2.0]


def claims(n_samples, power):
    rng = np.random.default_rng(0)
    levels = rng.integers(12, size=(n_samples, 4)) + 12 * np.arange(4)
    X = sp.csr_array((np.ones(levels.size), levels.ravel(), 4 * np.arange(n_samples + 1)))
    means = np.exp(X @ rng.normal(scale=0.4, size=48) - 1)
    y = rng.gamma(2, means / 2) if power == 2 else rng.poisson(means)
    return X, y, rng.uniform(0.1, 1, n_samples)


def objective_and_slopes(X, y, weights, power, alpha, coef, intercept):
    means = np.exp(X @ coef + intercept)
    loss = mean_tweedie_deviance(y, means, power=power, sample_weight=weights) / 2
    slopes = weights * (means - y) * means ** (1 - power) / weights.sum()
    return loss + alpha * np.abs(coef).sum(), slopes


@pytest.mark.parametrize("power", POWERS)
@pytest.mark.parametrize("layout", [sp.csr_array, sp.csc_array])
def test_each_point_of_a_path_is_optimal_and_truly_reported(power, layout):
    X, y, weights = claims(5000, power)
    model = skcd.SparseTweedieRegressor(power=power, tol=1e-9)
    path = skcd.regularization_path(model, layout(X), y, alphas=20, sample_weight=weights)
    for k, alpha in enumerate(path.alphas):
        coef = path.coefs[k]
        value, slopes = objective_and_slopes(X, y, weights, power, alpha, coef, path.intercepts[k])
        assert_allclose(path.objectives[k], value, rtol=1e-13)
        assert abs(slopes.sum()) < 1e-12
        gradient = X.T @ slopes / alpha
        assert np.abs(gradient).max() < 1 + 1e-4
        assert_allclose(gradient[coef != 0], -np.sign(coef[coef != 0]), atol=1e-4)


@pytest.mark.parametrize("power", POWERS)
def test_a_loose_path_has_no_stairs(power):
    X, y, weights = claims(5000, power)
    rough, exact = (
        skcd.regularization_path(
            skcd.SparseTweedieRegressor(power=power, tol=tol), X, y, sample_weight=weights
        )
        for tol in (0.1, 1e-10)
    )
    assert (np.diff(np.abs(rough.coefs).sum(axis=1)) > 0).all()
    assert (rough.objectives - exact.objectives <= rough.dual_gaps).all()


def test_a_level_that_a_sample_of_the_rows_misses_is_fitted():
    X, y, weights = claims(120_001, 1.0)
    rare = np.isin(np.arange(len(y)), [70, 71, 72])
    X, y = sp.hstack([X, rare[:, None]], format="csr"), y + 5 * rare
    model = skcd.SparsePoissonRegressor(1e-7, tol=1e-9).fit(X, y, weights)
    _, slopes = objective_and_slopes(X, y, weights, 1.0, 1e-7, model.coef_, model.intercept_)
    assert model.coef_[-1] > 0
    assert_allclose(slopes[rare].sum(), -1e-7, rtol=1e-3)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("Cs", [[1.0], np.geomspace(0.01, 1, 12)], ids=["fit", "path"])
def test_columns_that_only_rows_of_little_curvature_have_are_fitted(layout, Cs):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((12_000, 120)) * (rng.random((12_000, 120)) < 0.3)
    scores = 3 * X @ rng.standard_normal(120)
    y = rng.random(len(X)) < expit(scores)
    far = np.flatnonzero(scores > 8)[:40]
    X[:, :4] = 0
    X[far, np.arange(40) % 4] = 100
    model = skcd.SparseLogisticRegression(tol=1e-10)
    path = skcd.regularization_path(model, layout(X), y, alphas=Cs)
    coef = path.coefs[-1, 0]
    gradient = X.T @ (expit(X @ coef + path.intercepts[-1]) - y)
    assert (coef[:4] > 0).all()
    assert np.abs(gradient).max() < 1.01
    assert_allclose(gradient[coef != 0], -np.sign(coef[coef != 0]), atol=1e-2)


@pytest.mark.parametrize("power", POWERS)
def test_long_vectors_give_the_same_model_on_any_threads(power):
    X, y, weights = claims(120_001, power)
    one, two, again = (
        skcd.SparseTweedieRegressor(1e-3, power=power, tol=1e-10, n_jobs=n_jobs).fit(X, y, weights)
        for n_jobs in (1, 2, 2)
    )
    value, _ = objective_and_slopes(X, y, weights, power, 1e-3, two.coef_, two.intercept_)
    assert_allclose([one.objective_, two.objective_], value, rtol=2e-10)
    assert_array_equal(two.coef_, again.coef_)
    assert one.plan_.n_threads == 1


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_nearly_separable_sparse_classes_end_with_a_gradient_of_zero(tol):
    """Most samples are left out on the way."""
    rng, C = np.random.default_rng(0), 1e4
    X = sp.random(6000, 1500, 0.02, format="csr", random_state=0)
    signs = np.sign(X @ rng.standard_normal(1500) + 0.3 * rng.standard_normal(6000))
    model = skcd.SparseLogisticRegression(C, l1_ratio=0, fit_intercept=False, tol=tol).fit(X, signs)
    w, margins = model.coef_[0], signs * (X @ model.coef_[0])
    objective = C * np.logaddexp(0, -margins).sum() + w @ w / 2
    gradient = w - C * X.T @ (signs * np.exp(-np.logaddexp(0, margins)))
    assert np.median(margins) > 15
    assert model.objective_ == pytest.approx(objective / C / 6000, rel=1e-11)
    assert gradient @ gradient / 2 <= 1.01 * tol * objective


def smooth_logistic_data():
    rng = np.random.default_rng(0)
    X = rng.standard_normal((5000, 30))
    return X, X @ rng.uniform(0.5, 1, 30) + rng.logistic(size=5000) + 1 > 0


def test_a_smooth_path_is_foreseen():
    """So nearly that one step to a value is accurate far beyond a loose tol."""
    X, y = smooth_logistic_data()
    rough, exact = (
        skcd.regularization_path(
            skcd.SparseLogisticRegression(tol=tol), X, y, alphas=np.geomspace(0.01, 1, 40)
        )
        for tol in (1e-2, 1e-12)
    )
    assert np.median(np.abs(rough.coefs - exact.coefs).max(axis=(1, 2))) < 1e-4
    assert np.median(np.abs(rough.intercepts - exact.intercepts)) < 1e-4


def test_an_uneven_grid_does_not_mislead_a_path():
    X, y = smooth_logistic_data()
    Cs = [1e-4, 0.002, 0.002 + 1e-17, 0.003, 0.003, 0.00301, 0.01, 0.011, 0.012, 5, 1e4, 1e8]
    path = skcd.regularization_path(skcd.SparseLogisticRegression(tol=1e-10), X, y, alphas=Cs)
    for C, coef in zip(path.alphas, path.coefs, strict=True):
        assert_allclose(
            coef, skcd.SparseLogisticRegression(C, tol=1e-12).fit(X, y).coef_, atol=1e-5
        )
