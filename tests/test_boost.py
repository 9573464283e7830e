"""Boosting on stumps is boosting on the columns of the stump matrix."""

import numpy as np
import pytest
from catalogue import entries
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, classes, integer_weights
from reference import optimum
from scipy.special import expit

from skcd import ExpLossBoost

(LINEAR,) = entries("weak_learner")


def stumps(alpha=0.03, **params):
    return ExpLossBoost(alpha, weak_learner="stumps", **{"tol": 1e-9} | params)


def stump_matrix(X, pairs):
    return np.column_stack([np.where(X[:, j] > threshold, 1.0, -1.0) for j, threshold in pairs])


def all_stumps(X):
    return [(j, value) for j in range(X.shape[1]) for value in np.unique(X[:, j])[:-1]]


@pytest.mark.parametrize("solver", ["auto", "pcdm", "approx", "variable_metric"])
@pytest.mark.parametrize(("layout", "fit_intercept"), [("C", True), ("csr", True), ("csc", False)])
def test_the_optimum_over_all_stumps(solver, layout, fit_intercept):
    (X, y), weights = classes(2, 80, 5), integer_weights(80)
    X = X.round(1) * [1, -1, 1, 0, 1]
    X[:, 2] += 10
    tol = 1e-9 if solver == "auto" else 1e-3
    model = stumps(solver=solver, fit_intercept=fit_intercept, tol=tol)
    model.fit(LAYOUTS[layout](X), y, weights)
    scores = stump_matrix(X, model.stumps_) @ model.coef_[0] + model.intercept_
    assert_allclose(model.decision_function(LAYOUTS[layout](X)), scores, atol=1e-12)
    value = np.average(np.exp((1 - 2 * y) * scores), weights=weights)
    assert model.objective_ == pytest.approx(value + 0.03 * np.abs(model.coef_).sum())
    explicit = ExpLossBoost(0.03, fit_intercept=fit_intercept)
    best = optimum(LINEAR, explicit, stump_matrix(X, all_stumps(X[weights > 0])), y, weights)
    assert model.objective_ - best - 1e-12 <= model.dual_gap_ <= tol * model.objective_
    assert model.objective_ == pytest.approx(best, rel=tol + 1e-7)
    sizes = np.bincount(model.stumps_["feature"], np.abs(model.coef_[0]), 5)
    assert_allclose(model.feature_importances_, sizes / sizes.sum())
    assert model.coef_.all()


def test_parallel_updates_on_many_stumps():
    X, y = classes(2, 3000, 10)
    expected = stumps(0.01, max_bins=32, n_jobs=1).fit(X, y).objective_
    for params in ({}, {"solver": "pcdm", "tau": 4, "tol": 0.1}):
        model = stumps(0.01, max_bins=32, n_jobs=2, **params).fit(X, y)
        assert -1e-8 <= model.objective_ - expected <= model.dual_gap_ + 1e-12


def test_bins_hold_equal_shares_of_the_samples():
    x = np.exp(np.arange(40.0) / 4)
    model = stumps(max_bins=4).fit(x[:, None], np.arange(40) // 10 % 2)
    assert np.searchsorted(x, model.stumps_["threshold"]).tolist() == [10, 20, 30]


@pytest.mark.parametrize("weak_learner", ["linear", "stumps"])
@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_predictions_agree(weak_learner, n_classes):
    X, y = classes(n_classes, 90)
    model = ExpLossBoost(0.02, weak_learner=weak_learner).fit(X, y)
    chances = expit(2 * model.decision_function(X))
    chances = np.column_stack([1 - chances, chances]) if n_classes == 2 else chances
    assert_allclose(model.predict_proba(X), chances / chances.sum(axis=1, keepdims=True))
    assert_array_equal(model.predict(X), chances.argmax(axis=1))


def test_stumps_on_separable_classes():
    X, _ = classes(2)
    y = X[:, 0] > 0.2
    assert_array_equal(stumps(1e-8, tol=1e-4).fit(X, y).predict(X), y)
    with pytest.warns(UserWarning, match="separable"):
        assert np.isfinite(stumps(0.0, tol=1e-4).fit(X, y).coef_).all()


@pytest.mark.parametrize(("alpha", "unit"), [(10.0, 1.0), (0.01, 0.0)])
def test_no_stump_is_chosen(alpha, unit):
    X, y = classes(4)
    model = stumps(alpha).fit(unit * X, y == 0)
    assert len(model.stumps_) == 0
    assert_allclose(model.predict_proba(X)[:, 1], 0.25)


def test_a_warm_start_on_stumps():
    X, y = classes(2, 60)
    model = stumps(warm_start=True).fit(X, y)
    assert len(model.set_params(tol=1e-6).fit(X, y).history_["gap"]) == 1
    model.set_params(weak_learner="linear").fit(X, y)
    assert_array_equal(model.coef_, ExpLossBoost(0.03, tol=1e-6).fit(X, y).coef_)
    assert not hasattr(model, "stumps_")
