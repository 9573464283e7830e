"""Searches and paths on awkward folds, out of time, and with a model that the user assigns."""

import copy
import pickle
import time

import joblib
import numpy as np
import pytest
from catalogue import CATALOGUE
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, regression
from searches import each_search, grid_for
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor, QuantileRegressor
from sklearn.metrics import d2_pinball_score, log_loss, mean_poisson_deviance
from sklearn.model_selection import KFold

import skcd


def linear_scores(case, model, X):
    if case.entry.has("classifier"):
        return model.decision_function(X)
    return np.log(model.predict(X)) if case.entry.has("counts") else model.predict(X)


@each_search()
def test_an_assigned_model_is_the_one_that_predicts(case):
    X, y = data_for(case.entry)
    search = case.make().fit(X, y)
    twin, before = copy.copy(search), linear_scores(case, search, X)
    coef = np.linspace(-1, 1, 8)
    search.coef_ = coef.reshape(search.coef_.shape).copy()
    search.intercept_ = np.full_like(search.intercept_, 0.25)
    for model in (search, search.best_estimator_, pickle.loads(pickle.dumps(search))):
        assert_allclose(linear_scores(case, model, X), X @ coef + 0.25)
    search.coef_ *= 2
    search.coef_[..., 0] = 0
    assert_allclose(linear_scores(case, search, X), 2 * X[:, 1:] @ coef[1:] + 0.25)
    assert_array_equal(linear_scores(case, twin, X), before)
    assert_array_equal(linear_scores(case, search.fit(X, y), X), before)


@each_search()
def test_a_search_out_of_time_returns_the_best_model_that_it_saw(case):
    X, y = data_for(case.entry, 60)
    rows, seen, finished, limit = np.arange(60), [], [], 0.1

    def scorer(model, X, y):
        """Prefer the second model, and use up the time once it is there."""
        seen.append(model)
        finished.append(time.perf_counter() - started)
        if len(seen) == 2:
            time.sleep(limit)
        return float(len(seen) == 2)

    while not seen or finished[1] > limit / 4:  # on a busy machine, try again with more time
        assert limit < 30
        seen.clear()
        finished.clear()
        started = time.perf_counter()
        search = case.make(cv=[(rows[:45], rows[45:])] * 2, scoring=scorer, max_time=limit)
        with pytest.warns(ConvergenceWarning, match="max_time"):
            search.fit(X, y)
        limit *= 4
    assert search.best_index_ == 1
    assert seen[1].coef_.any()
    assert abs(search.coef_ - seen[1].coef_).sum() <= 0.5 * abs(seen[1].coef_).sum()


@pytest.mark.parametrize(
    "entry", [e for e in CATALOGUE if "intercept_scaling" not in e.params], ids=lambda e: e.name
)
def test_a_path_without_an_intercept(entry):
    X, y = classes(3, 45) if entry.has("classifier") else data_for(entry)
    if entry.make().__sklearn_tags__().target_tags.multi_output:
        y = np.column_stack([y, X[:, 2] - y])
    path = skcd.regularization_path(entry.make(fit_intercept=False), X, y, alphas=3, eps=0.1)
    assert len(path.alphas) == 3
    assert not path.intercepts.any()
    for value, coef in zip(path.alphas[1:], path.coefs[1:], strict=True):
        expected = entry.make(fit_intercept=False, **{path.param_name: value}).fit(X, y)
        assert_allclose(coef, expected.coef_, atol=1e-4)


@each_search("classifier")
@pytest.mark.parametrize("n_classes", [2, 4])
def test_a_class_of_one_sample(case, n_classes):
    X, y = classes(n_classes - 1, 60)
    y[0] = n_classes - 1
    search = case.make(cv=KFold(2)).fit(X, y)
    assert search.classes_.tolist() == list(range(n_classes))
    for k, value in enumerate(grid_for(case.entry)):  # the first fold never trains on that class
        predicted = 0
        if n_classes > 2:
            model = case.entry.make(**dict.fromkeys(case.entry.strength(1), value))
            predicted = model.fit(X[30:], y[30:]).predict(X[:30])
        accuracy = np.mean(predicted == y[:30])
        assert search.cv_results_["split0_test_score"][k] == pytest.approx(accuracy)


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize("weighted", [False, True])
def test_log_loss_on_test_rows_that_lack_a_class(n_classes, weighted):
    X, y = classes(n_classes, 60)
    test = np.flatnonzero(y > 0)[::2]
    train, weights = np.setdiff1d(np.arange(60), test), 1.0 + weighted * np.arange(60) / 60
    search = skcd.SparseLogisticRegressionCV(
        Cs=[0.5], l1_ratios=[0], cv=[(train, test)], scoring="neg_log_loss", tol=1e-10
    ).fit(X, y, weights if weighted else None)
    model = LogisticRegression(C=0.5, tol=1e-10).fit(X[train], y[train], weights[train])
    chances = model.predict_proba(X[test])
    expected = log_loss(y[test], chances, sample_weight=weights[test], labels=model.classes_)
    assert search.best_score_ == pytest.approx(-expected, rel=1e-4)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("scoring", [None, "neg_mean_poisson_deviance"])
def test_folds_whose_counts_are_all_zero(scoring, dtype):
    X, y = regression(60)
    X, y = X.astype(dtype), np.floor(np.maximum(y, 0)) * (np.arange(60) < 30)
    model = skcd.SparsePoissonRegressor(l1_ratio=0, tol=1e-6)
    search = skcd.PathSearchCV(model, alphas=[1, 0.1], cv=KFold(2), scoring=scoring).fit(X, y)
    results = search.cv_results_
    assert np.isfinite(results["mean_test_score"]).all()
    assert np.ptp(results["split0_test_score"]) == 0  # trained on zeros, whatever alpha is
    expected = PoissonRegressor(alpha=search.alpha_, tol=1e-8)
    assert_allclose(search.coef_, expected.fit(X.astype(float), y).coef_, atol=5e-3)
    if scoring:
        means = expected.fit(X[:30].astype(float), y[:30]).predict(X[30:])
        score = results["split1_test_score"][search.best_index_]
        assert score == pytest.approx(-mean_poisson_deviance(y[30:], means), rel=1e-2)


def test_paths_of_stumps_are_stored_only_if_the_folds_share_them():
    X, y = classes(2, 60)
    model = skcd.ExpLossBoost(weak_learner="stumps", tol=1e-10)
    search = skcd.PathSearchCV(model, alphas=[0.05], cv=KFold(2), store_paths=True)
    with pytest.raises(ValueError, match="store_paths=False"):
        search.fit(X, y)
    X = np.where(X > 0.2, 1.0, -1.0)  # now each column is its own stump
    expected = skcd.ExpLossBoost(0.05, tol=1e-10).fit(X[30:], y[30:])
    stored = search.fit(X, y).coefs_paths_[0].ravel()
    assert_allclose(stored, np.append(expected.coef_, expected.intercept_), atol=1e-4)


def test_several_quantiles_are_scored_by_their_pinball_losses():
    X, y = regression(61)
    train, test, quantiles = np.arange(41), np.arange(41, 61), [0.2, 0.7]
    model = skcd.L1Regressor(quantile=quantiles, tol=1e-10)
    search = skcd.PathSearchCV(model, alphas=[0.02], cv=[(train, test)]).fit(X, y)
    shares = []
    for column, quantile in zip(search.predict(X).T, quantiles, strict=True):
        expected = QuantileRegressor(quantile=quantile, alpha=0.02)
        assert_allclose(column, expected.fit(X, y).predict(X), atol=1e-5)
        predicted = expected.fit(X[train], y[train]).predict(X[test])
        shares.append(d2_pinball_score(y[test], predicted, alpha=quantile))
    assert search.best_score_ == pytest.approx(np.mean(shares), abs=1e-5)
    with pytest.raises(ValueError, match="several quantiles"):
        search.set_params(scoring="r2").fit(X, y)


@pytest.mark.parametrize("config", [{"prefer": "processes"}, {"backend": "loky", "n_jobs": 2}])
@pytest.mark.parametrize(
    "model",
    [
        skcd.ParallelLassoCV(alphas=[0.1], cv=2, n_jobs=2),
        skcd.ExpLossBoost(0.2, tol=1e-2, n_jobs=2),
    ],
    ids=["folds", "classes"],
)
def test_joblibs_configuration_does_not_reach_the_threads(model, config):
    X, y = classes(3, 21_000, 50)  # enough for folds and classes to run side by side
    expected = model.fit(X, y).coef_
    with joblib.parallel_config(**config):
        assert_array_equal(model.fit(X, y).coef_, expected)
