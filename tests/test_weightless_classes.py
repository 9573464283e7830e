"""A class whose weight is zero stays in ``classes_``, and the others are fitted as without it."""

import numpy as np
import pytest
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes
from reference import objective, optimum
from searches import each_search, grid_for
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import BaggingClassifier
from sklearn.linear_model import LogisticRegression

import skcd

over_ways = pytest.mark.parametrize("way", ["sample_weight", "class_weight"])


def fit_without(label, way, make, X, y, **params):
    if way == "class_weight":
        return make(class_weight={label: 0}, **params).fit(X, y)
    return make(**params).fit(X, y, sample_weight=1.0 * (y != label))


def has_free_intercept(model):
    return model.fit_intercept and not getattr(model, "intercept_scaling", None)


@each("classifier", variants=True)
@over_ways
@pytest.mark.parametrize("label", [0, 1])
def test_one_of_two_classes(entry, way, label):
    X, y = classes(2, 60)
    model = fit_without(label, way, entry.make, X, y)
    assert model.classes_.tolist() == [0, 1]
    assert model.converged_
    if has_free_intercept(model):
        assert not model.coef_.any()
        assert_array_equal(model.predict(X), 1 - label)
        assert objective(entry, model, X, y, y != label) == model.objective_ == 0
    else:
        best = optimum(entry, model, X, y, y != label)
        assert objective(entry, model, X, y, y != label) == pytest.approx(best, rel=1e-6)


@each("classifier")
@over_ways
def test_one_of_two_classes_without_an_intercept(entry, way):
    X, y = classes(2, 60)
    model = fit_without(0, way, entry.make, X, y, fit_intercept=False)
    assert model.classes_.tolist() == [0, 1]
    assert not model.intercept_.any()
    best = optimum(entry, model, X, y, y != 0)
    assert objective(entry, model, X, y, y != 0) == pytest.approx(best, rel=1e-6)


@each("classifier")
@over_ways
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_other_classes_are_fitted_as_without_it(entry, way, dtype):
    X, y = classes(4, 80)
    X, tol = X.astype(dtype), 1e-10 if dtype is np.float64 else 1e-6
    model = fit_without(1, way, entry.make, X, y, tol=tol)
    expected = entry.make(tol=tol).fit(X[y != 1], y[y != 1])
    assert model.classes_.tolist() == [0, 1, 2, 3]
    assert model.coef_.dtype == model.intercept_.dtype == dtype
    assert_allclose(model.coef_[[0, 2, 3]], expected.coef_, atol=10 * np.sqrt(tol))
    assert 1 not in model.predict(X)
    if hasattr(model, "predict_proba"):
        chances = np.insert(expected.predict_proba(X), 1, 0, axis=1)
        assert_allclose(model.predict_proba(X), chances, atol=10 * np.sqrt(tol))


@each("classifier")
def test_one_class_of_three_is_left(entry):
    X, y = classes(3, 60)
    model = entry.make().fit(X, y, y == 1)
    assert model.classes_.tolist() == [0, 1, 2]
    assert_array_equal(model.predict(X), 1)
    if hasattr(model, "predict_proba"):
        assert_allclose(model.predict_proba(X), np.tile([0, 1, 0], (60, 1)))


@each("classifier")
def test_without_an_intercept_it_is_the_limit_of_small_weights(entry):
    X, y = classes(3, 60)
    model = entry.make(fit_intercept=False).fit(X, y, y != 0)
    expected = entry.make(fit_intercept=False).fit(X, y, np.where(y != 0, 1, 1e-9))
    assert_allclose(model.coef_, expected.coef_, atol=1e-4)


@over_ways
@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("n_classes", [3, 4])
def test_probabilities_are_scikit_learns(way, fit_intercept, n_classes):
    X, y = classes(n_classes, 60)
    params = {"fit_intercept": fit_intercept, "tol": 1e-10}
    model = fit_without(0, way, skcd.SparseLogisticRegression, X, y, l1_ratio=0, **params)
    expected = LogisticRegression(max_iter=1000, **params).fit(X, y, 1.0 * (y != 0))
    assert_allclose(model.predict_proba(X), expected.predict_proba(X), atol=1e-4)


@each("classifier")
@pytest.mark.parametrize("n_classes", [2, 3])
def test_warm_starts_as_classes_come_and_go(entry, n_classes):
    X, y = classes(n_classes, 60)
    model = entry.make(warm_start=True)
    for weights in (y != 0, None, y != 1, y != 0, y != 0, y == 0, None):
        expected = entry.make().fit(X, y, weights)
        model.fit(X, y, weights)
        assert_allclose(model.objective_, expected.objective_, rtol=1e-8)
        # An L1 penalty does not settle how two multinomial classes share a coefficient.
        method = "predict_proba" if hasattr(model, "predict_proba") else "decision_function"
        assert_allclose(getattr(model, method)(X), getattr(expected, method)(X), atol=1e-3)


@each("classifier")
@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_path(entry, n_classes):
    X, y = classes(n_classes, 60)
    path = skcd.regularization_path(entry.make(), X, y, alphas=3, eps=0.1, sample_weight=y != 0)
    for value, coef in zip(path.alphas, path.coefs, strict=True):
        expected = entry.make(**{path.param_name: value}).fit(X, y, y != 0)
        assert_allclose(coef, expected.coef_, atol=1e-4)


@each_search("classifier")
@over_ways
def test_a_search(case, way):
    X, y = classes(3, 60)
    search = fit_without(0, way, case.make, X, y)
    assert search.classes_.tolist() == [0, 1, 2]
    assert set(search.predict(X)) <= {1, 2}
    chosen = {name: search.best_params_[name] for name in case.entry.strength(1)}
    assert set(chosen.values()) <= set(grid_for(case.entry))
    assert_allclose(search.coef_, case.entry.make(**chosen).fit(X, y, y != 0).coef_, atol=1e-4)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_stumps(n_classes):
    X, y = classes(n_classes, 60)
    model = skcd.ExpLossBoost(0.05, weak_learner="stumps", warm_start=True).fit(X, y, y != 0)
    assert model.predict_proba(X).shape == (60, n_classes)
    assert not model.predict_proba(X)[:, 0].any()
    expected = skcd.ExpLossBoost(0.05, weak_learner="stumps").fit(X, y)
    assert_allclose(model.fit(X, y).objective_, expected.objective_, rtol=1e-3)


@each("classifier")
def test_a_bag_whose_members_miss_the_rare_class(entry):
    X, y = classes(2, 60)
    y = (np.arange(60) == y.argmax()).astype(int)
    bag = BaggingClassifier(entry.make(), n_estimators=6, random_state=0).fit(X, y)
    members = zip(bag.estimators_, bag.estimators_samples_, strict=True)
    blind = [member for member, rows in members if not y[rows].any()]
    assert blind
    assert not any(member.predict(X).any() for member in blind)
    assert_allclose(bag.predict_proba(X).sum(axis=1), 1)


@each("classifier")
def test_calibration_keeps_each_class_in_its_column(entry):
    X, y = classes(3, 120)
    weights = 1.0 * (y != 0)
    model = CalibratedClassifierCV(entry.make(), cv=2).fit(X, y, weights)
    expected = CalibratedClassifierCV(LogisticRegression(), cv=2).fit(X, y, weights)
    assert model.score(X, y, weights) >= expected.score(X, y, weights) - 0.1
    assert 0 not in model.predict(X)
