"""Every estimator and search inside scikit-learn's meta-estimators, against the same by hand."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import data_for
from searches import CHOOSERS, ESTIMATORS, SEARCHES, each_class, may_separate
from sklearn import config_context, get_config
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import (
    BaggingClassifier,
    BaggingRegressor,
    StackingClassifier,
    StackingRegressor,
)
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.isotonic import IsotonicRegression
from sklearn.linear_model import LogisticRegression, Ridge

import skcd

N = 60
#: Uneven, and with zeros, which is all that a minimax fit can notice.
WEIGHTS = np.random.default_rng(3).permutation(np.resize([0.0, 0.5, 1.0, 2.0, 4.0], N))
HALVES = np.arange(N).reshape(2, -1)
FOLDS = [(HALVES[1], HALVES[0]), (HALVES[0], HALVES[1])]


@pytest.fixture(autouse=True, params=[False, True], ids=["unrouted", "routed"])
def routing(request):
    with config_context(enable_metadata_routing=request.param):
        yield


def asking(model):
    """Request the weights, where that is needed."""
    routed = get_config()["enable_metadata_routing"]
    return model.set_fit_request(sample_weight=True) if routed else model


def scores(model, X):
    return getattr(model, "decision_function", model.predict)(X)


def test_no_public_estimator_is_left_out():
    public = {name for name in skcd.__all__ if hasattr(getattr(skcd, name), "fit")}
    assert {type(case.make()).__name__ for case in ESTIMATORS + SEARCHES + CHOOSERS} == public


@each_class()
def test_select_from_model(case):
    X, y = data_for(case.entry, N)
    selector = SelectFromModel(asking(case.make()), threshold="mean")
    selector.fit(X, y, sample_weight=WEIGHTS)
    coef = case.make().fit(X, y, WEIGHTS).coef_
    assert not np.allclose(coef, case.make().fit(X, y).coef_), "the weights must matter"
    assert_allclose(selector.estimator_.coef_, coef)
    assert_array_equal(selector.transform(X), X[:, abs(coef.ravel()) >= abs(coef).mean()])


@each_class()
def test_recursive_elimination(case):
    X, y = data_for(case.entry, N)
    selector = RFE(asking(case.make()), n_features_to_select=6, step=2)
    selector.fit(X, y, sample_weight=WEIGHTS)
    sizes, kept = abs(case.make().fit(X, y, WEIGHTS).coef_.ravel()), selector.support_
    assert kept.sum() == 6
    assert sizes[kept].min() >= sizes[~kept].max()
    expected = case.make().fit(X[:, kept], y, WEIGHTS)
    assert_allclose(scores(selector, X), scores(expected, X[:, kept]), atol=1e-9)


@each_class()
def test_bagging(case):
    X, y = data_for(case.entry, N)
    kind = BaggingClassifier if case.entry.has("classifier") else BaggingRegressor
    bag = kind(asking(case.make()), n_estimators=2, max_features=6, random_state=0).fit(X, y)
    parts = zip(bag.estimators_, bag.estimators_samples_, bag.estimators_features_, strict=True)
    expected = []
    for member, rows, columns in parts:  # a clone keeps the seed that the bag chose
        model = clone(member).fit(X[:, columns], y, np.bincount(rows, minlength=N))
        expected.append(scores(model, X[:, columns]))
    assert_allclose(scores(bag, X), np.mean(expected, axis=0), atol=1e-9)


@each_class("classifier")
def test_calibration(case):
    X, y = data_for(case.entry, N)
    train, test = FOLDS[0]
    calibrated = CalibratedClassifierCV(asking(case.make()), method="isotonic", cv=FOLDS[:1])
    calibrated.fit(X, y, sample_weight=WEIGHTS)
    raw = case.make().fit(X[train], y[train], WEIGHTS[train]).decision_function(X)
    curve = IsotonicRegression(out_of_bounds="clip").fit(raw[test], y[test], WEIGHTS[test])
    # Between these rows the curve depends on whether it is drawn over scores or probabilities.
    knots = test[WEIGHTS[test] > 0]
    assert_allclose(calibrated.predict_proba(X[knots])[:, 1], curve.predict(raw[knots]), atol=1e-9)


@may_separate
@each_class()
def test_stacking(case):
    X, y = data_for(case.entry, N)
    members = [("skcd", asking(case.make()))]
    if case.entry.has("classifier"):
        final = asking(LogisticRegression(tol=1e-10))
        stack = StackingClassifier(members, final, cv=FOLDS, stack_method="decision_function")
    else:
        final = asking(Ridge())
        stack = StackingRegressor(members, final, cv=FOLDS)
    stack.fit(X, y, sample_weight=WEIGHTS)
    held_out = [scores(case.make().fit(X[a], y[a], WEIGHTS[a]), X[b]) for a, b in FOLDS]
    final = clone(final).fit(np.concatenate(held_out)[:, None], y, WEIGHTS)
    whole = scores(case.make().fit(X, y, WEIGHTS), X)[:, None]
    assert_allclose(scores(stack, X), scores(final, whole), atol=1e-6)


@each_class("regressor")
def test_transformed_target(case):
    X, y = data_for(case.entry, N)
    model = TransformedTargetRegressor(asking(case.make()), func=np.arcsinh, inverse_func=np.sinh)
    model.fit(X, y, sample_weight=WEIGHTS)
    expected = case.make().fit(X, np.arcsinh(y), WEIGHTS).predict(X)
    assert_allclose(model.predict(X), np.sinh(expected), atol=1e-9)
