"""Classes, ``standardize`` and ``bounds``, on every estimator that has them."""

import cvxpy as cp
import numpy as np
import pytest
from catalogue import NUMPY, each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, classes, data_for, integer_weights
from reference import assert_same_model, solution


@each("classifier", "not penalty_weights")  # logistic regression is multinomial
@pytest.mark.parametrize("shape", [(60, 8), (700, 80)], ids=["serial", "parallel"])
def test_each_class_is_fitted_against_the_rest(entry, shape):
    X, y = classes(3, *shape)
    model = entry.make(n_jobs=2).fit(X, np.array(["a", "b", "c"])[y])
    for k in range(3):
        alone = entry.make().fit(X, y == k)
        assert_same_model(entry, model, alone, X, y == k, at=(model.coef_[k], model.intercept_[k]))
        assert model.objective_[k] == pytest.approx(alone.objective_)
    assert_array_equal(model.predict(X), model.classes_[model.decision_function(X).argmax(axis=1)])


@each("classifier")
def test_class_weights_multiply_sample_weights(entry):
    (X, y), weights = data_for(entry), integer_weights(40)
    model = entry.make(class_weight={0: 3.0}).fit(X, y, weights)
    weights = weights * np.where(y, 1, 3)
    assert_same_model(entry, model, entry.make().fit(X, y, weights), X, y, weights)


@each("classifier")
def test_a_warm_start_after_a_change_of_classes_starts_afresh(entry):
    model = entry.make(warm_start=True).fit(*classes(3))
    assert_array_equal(model.fit(*classes(4)).coef_, entry.make().fit(*classes(4)).coef_)


@each("standardize", variants=True)
@pytest.mark.parametrize("layout", ["C", "csr"])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_standardize_is_a_fit_to_scaled_columns(entry, layout, fit_intercept):
    (X, y), weights = data_for(entry, 60), integer_weights(60)
    X *= np.logspace(-3, 3, 8)
    X[:, 4] = 0
    spreads = X.repeat(weights, axis=0).std(axis=0) + (np.arange(8) == 4)
    model = entry.make(standardize=True, fit_intercept=fit_intercept)
    coef, intercept = solution(model.fit(LAYOUTS[layout](X), y, weights))
    expected = entry.make(fit_intercept=fit_intercept).fit(X / spreads, y, weights)
    at = coef * spreads, intercept
    assert_same_model(entry, model, expected, X / spreads, y, weights, at=at)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-8)


@each("bounds", variants=True)
@pytest.mark.parametrize("solver", ["auto", "pcdm"])
@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize(
    "bounds",
    [
        (-0.3, 0.4),
        (None, 0),
        ([-np.inf, -0.2, 0.1, 0.5, -1, -1, -np.inf, 0], [0.2, 1, 1, 0.5, 1, -0.6, np.inf, 0]),
    ],
    ids=["box", "negative", "each"],
)
def test_bounds(entry, solver, standardize, bounds):
    X, y = data_for(entry)
    model = entry.make(bounds=bounds, solver=solver, standardize=standardize, tol=1e-8).fit(X, y)
    lower = np.broadcast_to(-np.inf if bounds[0] is None else bounds[0], 8)
    upper, (coef, intercept) = np.broadcast_to(bounds[1], 8), solution(model)
    assert_array_equal(coef, np.clip(coef, lower, upper))

    def value(xp, w, b):
        params = model.get_params() | {"penalty_weights": np.ones(8), "constraints": limits}
        penalised = xp.multiply(w, X.std(axis=0)) if standardize else w
        targets = 2 * y - 1 if entry.has("classifier") else y
        return entry.objective(xp, params, penalised, X @ w + b, targets, np.ones(40))

    w = cp.Variable(8)
    limits = [w >= np.maximum(lower, -100), w <= np.minimum(upper, 100)]
    goal = cp.Minimize(value(cp, w, cp.Variable() * entry.has("fit_intercept")))
    best = cp.Problem(goal, limits).solve(cp.CLARABEL)
    assert_allclose([model.objective_, value(NUMPY, coef, intercept)], best, rtol=1e-6)
