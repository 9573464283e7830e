"""Every estimator keeps scikit-learn's conventions and works inside its tools."""

import numpy as np
import pytest
from catalogue import each, entries
from joblib.externals.loky import get_reusable_executor
from numpy.testing import assert_allclose
from problems import data_for
from searches import CHOOSERS, ESTIMATORS, may_separate
from sklearn import config_context
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import skcd


@may_separate
@parametrize_with_checks(
    [entry.factory() for entry in entries()]
    + [
        entry.factory(**entry.params | entry.strength(0.1))
        for entry in entries("variant", variants=True) + entries("thorough")
    ]
    + [skcd.ExpLossBoost(weak_learner="stumps"), skcd.GroupLassoBCD(0.01, loss="biweight")]
    + [case.make(tol=1e-4) for case in CHOOSERS]
    + [
        skcd.GroupLassoBCD(0.01, overlap="latent"),
        skcd.GroupLassoClassifier(0.01, overlap="latent"),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_every_public_estimator_is_in_the_catalogue():
    public = [getattr(skcd, name) for name in skcd.__all__ if not name.endswith("CV")]
    estimators = {cls for cls in public if isinstance(cls, type) and issubclass(cls, BaseEstimator)}
    assert estimators == {type(case.make()) for case in ESTIMATORS + CHOOSERS}


@each()
def test_pipeline(entry):
    X, y = data_for(entry)
    pipeline = make_pipeline(StandardScaler(), entry.make()).fit(X, y)
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    assert_allclose(pipeline.predict(X), entry.make().fit(scaled, y).predict(scaled), atol=1e-6)


def test_grid_search_in_processes():
    try:
        for entry in entries():
            X, y = data_for(entry, 90)
            grid = [entry.strength(factor) for factor in (0.1, 1, 30)]
            listed = [{name: [value] for name, value in point.items()} for point in grid]
            search = GridSearchCV(entry.make(), listed, cv=3, n_jobs=2, error_score="raise")
            scores = [cross_val_score(entry.make(**point), X, y, cv=3).mean() for point in grid]
            assert_allclose(search.fit(X, y).cv_results_["mean_test_score"], scores, atol=1e-9)
            assert search.best_params_ == grid[np.argmax(scores)]
    finally:
        get_reusable_executor(reuse=True).shutdown()


@pytest.mark.parametrize("seed", [3, np.random.RandomState(3)], ids=["plain", "mutable"])
def test_a_clone_shares_no_state_and_keeps_its_configuration(seed):
    model = skcd.ParallelLasso(0.25, positive=True, random_state=seed)
    twin = clone(model)
    assert (twin.alpha, twin.positive) == (0.25, True)
    assert (twin.random_state is seed) == isinstance(seed, int)
    assert not hasattr(clone(twin.fit(np.eye(3), np.arange(3.0))), "coef_")
    with config_context(enable_metadata_routing=True):
        routing = clone(model.set_fit_request(sample_weight="own")).get_metadata_routing()
    assert routing.consumes("fit", ["own"]) == {"own"}
