"""The Poisson loss and its estimator. The catalogue adds the tests that all estimators take."""

import numpy as np
import pytest
from catalogue import entries
from numpy.testing import assert_allclose
from problems import LAYOUTS, data_for, integer_weights
from reference import assert_optimal
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import PoissonRegressor
from sklearn.metrics import mean_poisson_deviance
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcd
from skcd import SparsePoissonRegressor

(ENTRY,) = (entry for entry in entries("counts") if entry.factory is SparsePoissonRegressor)


@parametrize_with_checks([SparsePoissonRegressor(0.001, l1_ratio=0.5, standardize=True)])
def test_estimator_checks_away_from_the_defaults(estimator, check):
    check(estimator)


@pytest.mark.parametrize("alpha", [0.0, 0.3])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_ridge_penalty_gives_scikit_learns_model(alpha, fit_intercept):
    (X, y), weights = data_for(ENTRY), integer_weights(40)
    shared = {"alpha": alpha, "fit_intercept": fit_intercept, "tol": 1e-10}
    ours = SparsePoissonRegressor(l1_ratio=0.0, **shared).fit(X, y, weights)
    theirs = PoissonRegressor(solver="newton-cholesky", **shared).fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(X), theirs.predict(X), rtol=1e-5)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights))


@pytest.mark.parametrize("tol", [1e-1, 1e-6])
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric"])
def test_every_solver_has_a_true_gap(solver, layout, tol):
    (X, y), weights = data_for(ENTRY), integer_weights(40)
    assert (y == 0).any()
    model = ENTRY.make(solver=solver, tol=tol, l1_ratio=0.8).fit(LAYOUTS[layout](X), y, weights)
    assert_optimal(ENTRY, model, X, y, weights)


@pytest.mark.parametrize("params", [{"solver": "icd"}, {"metric": "fixed"}])
def test_methods_that_need_bounded_curvature_are_refused(params):
    with pytest.raises(ValueError, match="no fixed quadratic bound"):
        ENTRY.make(**params).fit(*data_for(ENTRY))


@pytest.mark.parametrize("unit", [1e-8, 1e4, 1e12])
def test_the_unit_of_the_counts_moves_only_the_intercept(unit):
    X, y = data_for(ENTRY)
    expected, model = ENTRY.make().fit(X, y), ENTRY.make(alpha=0.05 * unit).fit(X, unit * y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    assert model.intercept_ == pytest.approx(expected.intercept_ + np.log(unit), abs=1e-5)


@pytest.mark.parametrize("level", [0.1, 1.0, 3e7])
def test_constant_counts(level):
    X, _ = data_for(ENTRY)
    model = ENTRY.make().fit(X, np.full(40, level))
    assert not model.coef_.any()
    assert_allclose(model.predict(X), level)


def test_bounds_and_standardize():
    X, y = data_for(ENTRY)
    spreads = X.std(axis=0)
    model = ENTRY.make(standardize=True, bounds=(-0.05, 0.1)).fit(X, y)
    expected = ENTRY.make(bounds=(-0.05 * spreads, 0.1 * spreads)).fit(X / spreads, y)
    assert_allclose(model.coef_, expected.coef_ / spreads, atol=1e-6)
    assert model.coef_.max() == 0.1


@pytest.mark.parametrize(
    ("y", "weights", "message"),
    [
        ([1, -2, 3], None, "entry 1 of y is -2"),
        ([1, np.nan, 3], None, "NaN"),
        ([0, 0, 0], None, "intercept is -inf"),
        ([0, 0, 5], [1, 2, 0], "intercept is -inf"),
    ],
)
def test_bad_targets(y, weights, message):
    model = SparsePoissonRegressor()
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(3), y, weights)
    with pytest.raises(NotFittedError):
        model.predict(np.eye(3))


@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance", "neg_mean_squared_error"])
def test_a_path_search_scores_the_means(scoring):
    X, y = data_for(ENTRY, 90)
    alphas, shared = [0.5, 0.1, 0.01], {"cv": 3, "scoring": scoring}
    ours = skcd.PathSearchCV(ENTRY.make(), alphas=alphas, **shared).fit(X, y)
    theirs = GridSearchCV(ENTRY.make(), {"alpha": alphas}, **shared).fit(X, y)
    assert_allclose(*(each.cv_results_["mean_test_score"] for each in (ours, theirs)), atol=1e-5)


def test_minimize():
    X, y = data_for(ENTRY)
    loss = skcd.losses.Poisson()
    result = skcd.minimize(X, y, loss=loss, penalty=skcd.penalties.L1(0.05 * 40), tol=1e-10)
    assert_allclose(result.x, ENTRY.make(fit_intercept=False).fit(X, y).coef_, atol=1e-5)
    scores = X @ result.x
    assert loss.value(scores, y) == pytest.approx(20 * mean_poisson_deviance(y, np.exp(scores)))
    with pytest.raises(ValueError, match="b >= 0"):
        skcd.minimize(X, y - 1, loss=loss)


def test_wide_counts_over_many_magnitudes_take_about_the_passes_of_a_path():
    passes = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = rng.normal(size=(100, 300))
        y = rng.poisson(np.exp(X[:, :3] @ [5, 3, -2]))
        passes.append(SparsePoissonRegressor().fit(X, y).n_iter_)
    assert np.median(passes) < 300  # a path of thirteen strengths takes about 150
