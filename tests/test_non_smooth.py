"""Quantile and minimax regression reach the optimum of HiGHS's linear programme."""

import numpy as np
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose
from problems import data_for, integer_weights, regression
from reference import assert_optimal, assert_true_gap, objective
from scipy.optimize import linprog
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import QuantileRegressor
from sklearn.preprocessing import PolynomialFeatures, scale

from skcd import L1Regressor, LInfRegressor


def by_highs(model, X, y, weights):
    """Return the optimum, from the dual programme, which has a constraint for each column."""
    X, y, weights = sp.csr_array(X)[weights > 0], y[weights > 0], weights[weights > 0]
    limits, ones = np.full(2 * X.shape[1], model.alpha), np.ones((1, len(y)))
    if isinstance(model, L1Regressor):
        box = np.outer(weights, [model.quantile - 1, model.quantile])
        result = linprog(-y, sp.vstack([X.T, -X.T]), limits * weights.sum(), ones, [0], box)
        return -result.fun / weights.sum()
    rows = sp.vstack([sp.bmat([[X.T, -X.T], [-X.T, X.T]]), np.hstack([ones, ones])])
    return -linprog(np.r_[-y, y], rows, np.r_[limits, 1], np.hstack([ones, -ones]), [0]).fun


def awkward(case, n_samples):
    X, y = regression(n_samples, 6)
    if case == "ties":
        X, y = X.round(), y.round()
    elif case == "mostly_zero_y":
        y = np.maximum(y - 4, 0).round()
    elif case == "collinear":
        X[:, 4], X[:, 5] = X[:, 0], X[:, 1] - X[:, 2] + 1
    elif case == "heavy_tails":
        y += np.random.default_rng(0).standard_cauchy(n_samples)
    elif case == "rare_column":
        X[3:, 1] = 0
    elif case == "exact":
        y = X @ np.arange(6.0) + 1
    return X, y


def assert_matches_highs(entry, model, X, y, weights):
    best, value = by_highs(model, X, y, weights), objective(entry, model, X, y, weights)
    assert model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-12)
    assert value - best - 1e-9 * (best + 1) <= model.dual_gap_ <= model.tol * value + 1e-11


@each("smoothed")
@pytest.mark.parametrize(
    "case", ["ties", "mostly_zero_y", "collinear", "heavy_tails", "rare_column", "exact"]
)
@pytest.mark.parametrize(("alpha", "n_samples"), [(0.0, 150), (0.01, 150), (0.0, 13_000)])
def test_awkward_data(entry, case, alpha, n_samples):
    X, y = awkward(case, n_samples)
    given, weights = X, np.ones(len(y))
    if alpha or case in ("ties", "rare_column"):
        given, weights = sp.csr_array(X), integer_weights(len(y))
    model = entry.make(alpha=alpha, tol=1e-7).fit(given, y, weights)
    assert_matches_highs(entry, model, X, y, weights)


@each("smoothed")
@pytest.mark.parametrize("tol", [0.1, 1e-7])
def test_wide_sparse_data(entry, tol):
    X, y = regression(150, 1500, 0.03)
    model = entry.make(tol=tol, **entry.strength(0.2)).fit(sp.csc_array(X), y)
    assert_matches_highs(entry, model, X, y, np.ones(150))


@pytest.mark.parametrize("quantile", [0.001, 0.97])
@pytest.mark.parametrize("n_samples", [100, 13_000])
def test_extreme_quantiles(quantile, n_samples):
    X, y = regression(n_samples, 4)
    model = L1Regressor(0.0, quantile=quantile, tol=1e-8).fit(X, y)
    assert model.objective_ == pytest.approx(by_highs(model, X, y, np.ones(len(y))), rel=1e-7)


def test_the_defaults_end_on_the_vertex():
    X, y = regression(200, 4, 1.0)
    model, expected = L1Regressor(0.0).fit(X, y), QuantileRegressor(alpha=0).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-7)
    assert model.intercept_ == pytest.approx(expected.intercept_)


@pytest.mark.parametrize("quantiles", [[0.9, 0.13, 0.5, 0.5], [0.3]], ids=str)
def test_several_quantiles(quantiles):
    X, y = regression(101, 5)
    model = L1Regressor(0.01, quantile=quantiles, tol=1e-9, warm_start=True).fit(X, y)
    expected = [QuantileRegressor(quantile=q, alpha=0.01).fit(X, y).predict(X) for q in quantiles]
    assert_allclose(model.predict(X), np.transpose(expected), atol=1e-5)
    assert len(model.set_params(tol=1e-6).fit(X, y).history_["gap"]) == len(quantiles)


@each("smoothed")
@pytest.mark.parametrize("solver", ["pcdm", "approx", "variable_metric"])
@pytest.mark.parametrize("tau", [1, 3])
def test_the_named_methods(entry, solver, tau):
    X, y = data_for(entry, 24, 5)
    model = entry.make(solver=solver, tau=tau, tol=0.2, working_set=False)
    if (solver, tau) == ("variable_metric", 3):
        with pytest.raises(ValueError, match="tau"):
            model.fit(X, y)
        return
    for given, weights in [(X, None), (sp.csc_array(X), integer_weights(24))]:
        assert_optimal(entry, model.fit(given, y, weights), X, y, weights)
        assert (model.plan_.solver, model.plan_.tau) == (solver, tau)


@each("smoothed")
def test_a_fixed_smoothing_limits_only_the_published_method(entry):
    X, y = data_for(entry, 24, 5)
    assert_optimal(entry, entry.make(smoothing=0.3, tol=1e-6).fit(X, y), X, y)
    with pytest.warns(ConvergenceWarning, match="smoothing=0.3"):
        model = entry.make(solver="pcdm", smoothing=0.3, tol=1e-6).fit(X, y)
    assert_true_gap(entry, model, X, y)


@pytest.mark.parametrize("quantile", [0.01, 0.5, 0.9])
@pytest.mark.parametrize("period", [1, 3], ids=["shuffled", "periodic"])
def test_the_intercept_of_many_samples_is_their_quantile(quantile, period):
    """It is sought near that of every third sample, which a periodic target misleads."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal(12_001) + 50 * (np.arange(12_001) % period)
    model = L1Regressor(1e3, quantile=quantile).fit(rng.standard_normal((12_001, 2)), y)
    assert model.intercept_ == pytest.approx(np.quantile(y, quantile, method="inverted_cdf"))


def with_rare_categories(n_samples):
    """Standardised, so that a column is constant, and not zero, on rows without its category."""
    rng = np.random.default_rng(2)
    chances = 0.6 ** np.arange(16)
    codes = rng.choice(16, (2, n_samples), p=chances / chances.sum())
    X = scale(np.hstack([*np.eye(16)[codes], rng.lognormal(size=(n_samples, 3))])[:, 1:])
    return X, X[:, -3:].sum(axis=1) + rng.standard_t(3, n_samples)


def with_products(n_samples):
    """Of heavy-tailed and binary columns, many of which are dependent."""
    rng = np.random.default_rng(0)
    X = np.hstack([rng.lognormal(size=(n_samples, 3)), rng.random((n_samples, 3)) < 0.2])
    products = scale(PolynomialFeatures(3, include_bias=False).fit_transform(X))
    return products, (X[:, 0] + rng.exponential(size=n_samples)).round()


@pytest.mark.parametrize("alpha", [0.0, 1e-4, 0.02])
@pytest.mark.parametrize(
    ("make", "n_samples"), [(with_rare_categories, 9000), (with_products, 5000)]
)
def test_degenerate_minimax_problems_take_few_passes(make, n_samples, alpha):
    X, y = make(n_samples)
    model = LInfRegressor(alpha=alpha, tol=1e-6, max_iter=60).fit(X, y)
    assert model.plan_.solver == "interior_point"
    best = by_highs(model, X, y, np.ones(n_samples))
    value = np.abs(y - model.predict(X)).max() + alpha * np.abs(model.coef_).sum()
    assert value - best - 1e-9 * best <= model.dual_gap_ <= 1e-6 * value


@pytest.mark.parametrize("storage", [np.asarray, sp.csr_array])
def test_columns_that_are_constant_on_the_chosen_rows_do_not_mislead(storage):
    X, y = with_rare_categories(30_000)
    model = LInfRegressor(alpha=0, max_iter=40).fit(storage(X), y)
    assert model.objective_ == pytest.approx(np.abs(y - model.predict(X)).max())
    assert model.dual_gap_ <= 1e-4 * model.objective_


@each("smoothed")
@pytest.mark.parametrize("storage", [np.ascontiguousarray, np.asfortranarray, sp.csr_array])
def test_wide_raw_data_that_is_all_but_interpolated(entry, storage):
    rng = np.random.default_rng(0)
    X = 1000 * np.exp(rng.normal(size=(130, 5)) @ rng.normal(size=(5, 700)) / 4)
    X, y = (X + 100 * rng.random(X.shape)).round(), rng.choice([-1.0, 1.0], 130)
    weights = integer_weights(130)
    model = entry.make(alpha=1e-2, tol=1e-5).fit(storage(X), y, weights)
    assert model.plan_.work["interior_point"] > 0
    assert_matches_highs(entry, model, X, y, weights)
    assert np.count_nonzero(model.coef_) <= 130


@pytest.mark.parametrize("quantile", [0.1, 0.5])
def test_quantiles_with_few_rows_for_each_column(quantile):
    X, y = regression(400, 150)
    model = L1Regressor(quantile=quantile, alpha=1e-4, tol=1e-9).fit(X, y)
    assert model.plan_.work["interior_point"] > 0
    assert model.objective_ == pytest.approx(by_highs(model, X, y, np.ones(400)), rel=2e-9)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_interior_points_end_with_the_zeros_of_the_vertex(fit_intercept):
    X, y = regression(5000, 60)
    options = {
        "alpha": 0.03,
        "fit_intercept": fit_intercept,
        "penalty_weights": np.arange(60) % 7 / 3,
    }
    weights = integer_weights(len(y))
    model = LInfRegressor(**options).fit(X, y, weights)
    vertex = LInfRegressor(**options, solver="variable_metric", tol=1e-9).fit(X, y, weights)
    assert model.plan_.solver == "interior_point"
    assert 0 < np.count_nonzero(model.coef_) < 60
    assert_allclose(model.coef_, vertex.coef_, atol=5e-3)
    assert not model.coef_[vertex.coef_ == 0].any()


@pytest.mark.parametrize("shape", [(450, 150), (140, 200)])
@pytest.mark.parametrize(("alpha", "goes_first"), [(1e-3, True), (0.05, False)])
def test_interior_points_go_first_under_a_weak_penalty(shape, alpha, goes_first):
    X, y = regression(*shape, 1)
    model = L1Regressor(alpha, tol=1e-7).fit(X, y)
    assert (set(model.plan_.work) == {"interior_point"}) == goes_first
    exact = QuantileRegressor(alpha=alpha).fit(X, y)
    best = np.abs(y - exact.predict(X)).mean() / 2 + alpha * np.abs(exact.coef_).sum()
    assert model.objective_ == pytest.approx(best, rel=2e-7)
