"""The Gamma and Tweedie losses. The catalogue adds the tests that all estimators take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import integer_weights, regression
from sklearn.linear_model import GammaRegressor, TweedieRegressor
from sklearn.metrics import mean_tweedie_deviance

import skcd
from skcd import SparseGammaRegressor, SparseTweedieRegressor

pytestmark = pytest.mark.filterwarnings("error")
CONVEX = [1, 1 + 1e-6, 1.2, 1.5, 1.9, 2 - 1e-6, 2]


def amounts(power, n=80):
    """Targets over the whole domain of the loss."""
    rng, (X, signal) = np.random.default_rng(0), regression(n)
    y = np.exp(signal / 4) * rng.gamma(4, 1 / 4, n)
    y[::5] *= 1 if power > 1.95 else 0 if power > 0 else -0.2
    return X, y


@pytest.mark.parametrize("power", [-1, 0, *CONVEX, 2.5, 3])
@pytest.mark.parametrize("alpha", [0.0, 0.1])
def test_the_ridge_penalty_gives_scikit_learns_model(power, alpha):
    (X, y), weights = amounts(power), integer_weights(80)
    ours = SparseTweedieRegressor(alpha, power=power, l1_ratio=0.0, tol=1e-10).fit(X, y, weights)
    theirs = TweedieRegressor(power=power, alpha=alpha, link="log", tol=1e-10, max_iter=1000)
    theirs.fit(X, y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert ours.score(X, y, weights) == pytest.approx(theirs.score(X, y, weights), abs=1e-4)
    deviance = mean_tweedie_deviance(y, ours.predict(X), sample_weight=weights, power=power)
    assert ours.objective_ == pytest.approx(deviance / 2 + alpha * ours.coef_ @ ours.coef_ / 2)
    assert np.isnan(ours.dual_gap_) == (alpha == 0 or power not in CONVEX)


def test_gamma_regression_is_scikit_learns():
    X, y = amounts(2)
    theirs = GammaRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert_allclose(SparseGammaRegressor(0.1, l1_ratio=0.0).fit(X, y).coef_, theirs.coef_, 1e-6)


@pytest.mark.parametrize("power", CONVEX)
@pytest.mark.parametrize("solver", ["pcdm", "approx", "variable_metric"])
def test_the_gap_is_true_at_every_check(power, solver):
    X, y = amounts(power)
    best = SparseTweedieRegressor(0.02, power=power, tol=1e-12).fit(X, y)
    assert best.dual_gap_ < 1e-11
    model = SparseTweedieRegressor(0.02, power=power, solver=solver, tol=1e-6).fit(X, y)
    assert (model.history_["objective"] - best.objective_ <= model.history_["gap"]).all()


@pytest.mark.parametrize("power", [1.5, 2, 3])
@pytest.mark.parametrize("unit", [1e-8, 1e12])
def test_the_unit_of_the_targets_moves_only_the_intercept(power, unit):
    X, y = amounts(power)
    expected = SparseTweedieRegressor(0.02, power=power, tol=1e-10).fit(X, y)
    model = SparseTweedieRegressor(0.02 * unit ** (2 - power), power=power, tol=1e-10)
    assert_allclose(model.fit(X, unit * y).coef_, expected.coef_, atol=1e-5)
    assert model.intercept_ == pytest.approx(expected.intercept_ + np.log(unit), abs=1e-5)


@pytest.mark.parametrize("power", [0, 1.3, 2, 3])
def test_default_scores_of_a_search_are_those_of_each_model(power):
    results = [
        skcd.PathSearchCV(SparseTweedieRegressor(power=power), alphas=4, cv=2, scoring=scoring)
        .fit(*amounts(power))
        .cv_results_["mean_test_score"]
        for scoring in (None, lambda model, X, y: model.score(X, y))
    ]
    assert_allclose(*results, atol=1e-9)


@pytest.mark.parametrize(
    ("model", "y", "message"),
    [
        (SparseGammaRegressor(), [1, 0, 3], "Gamma loss needs y > 0, but entry 1"),
        (SparseTweedieRegressor(), [1, 2, -3], "power 1.5 needs y >= 0, but entry 2"),
        (SparseTweedieRegressor(power=3), [0, 2, 3], "needs y > 0, but entry 0"),
        (SparseTweedieRegressor(), [0, 0, 0], "intercept is -inf"),
        (SparseTweedieRegressor(power=0), [0, -1, 0], "intercept is -inf"),
        (SparseTweedieRegressor(power=0.5), [1, 2, 3], "no Tweedie distribution"),
    ],
)
def test_bad_input(model, y, message):
    with pytest.raises(ValueError, match=message):
        model.fit(np.eye(3), y)
