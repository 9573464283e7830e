"""What scikit-learn's feature selectors make of each penalty, and of stumps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for
from searches import each_model, may_separate
from sklearn.base import clone
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.pipeline import make_pipeline

import skcd


def assert_selects(model, X, y, keeps_nonzeros):
    selector = SelectFromModel(model).fit(X, y)
    sizes = abs(np.atleast_2d(selector.estimator_.coef_)).sum(axis=0)
    nonzero, above_mean = sizes >= 1e-5, sizes >= sizes.mean()
    assert (nonzero != above_mean).any(), "the data must tell the two rules apart"
    assert_array_equal(selector.get_support(), nonzero if keeps_nonzeros else above_mean)


@may_separate
@each_model()
def test_sparse_models_keep_every_nonzero_and_others_cut_at_the_mean(case):
    is_l1 = case.entry.has("sparse") and case.entry.factory is not skcd.ParallelElasticNet
    is_l1 &= not case.name.startswith("Reweighted")  # whose own ``penalty`` is what is read
    assert_selects(case.make(), *data_for(case.entry, 80, 12), is_l1)


@pytest.mark.parametrize("ratio", [0.0, 0.5, 1.0])
@pytest.mark.parametrize(
    "make",
    [
        lambda ratio: skcd.ParallelElasticNet(0.01, l1_ratio=ratio),
        lambda ratio: skcd.SparsePoissonRegressor(0.01, l1_ratio=ratio),
        lambda ratio: skcd.SparseLogisticRegression(l1_ratio=ratio),
        lambda ratio: skcd.ParallelElasticNetCV(l1_ratio=[ratio], alphas=[0.01], cv=2),
        lambda ratio: skcd.SparseLogisticRegressionCV(l1_ratios=[ratio], Cs=[1], cv=2),
        lambda ratio: skcd.SparseLogisticRegressionCV(l1_ratios=[ratio], Cs=[1], refit=False),
        lambda ratio: skcd.PathSearchCV(skcd.ParallelElasticNet(l1_ratio=ratio), alphas=[0.01]),
    ],
)
def test_an_elastic_net_counts_as_l1_only_at_a_ratio_of_one(make, ratio):
    assert_selects(make(ratio), *classes(3, 80, 12), ratio == 1)


STUMPS = skcd.ExpLossBoost(0.05, weak_learner="stumps", max_bins=8)
over_stumps = pytest.mark.parametrize(
    "model", [STUMPS, skcd.PathSearchCV(STUMPS, alphas=[0.1, 0.05], cv=2)], ids=["alone", "search"]
)


def box(n_classes):
    """Return labels that depend on columns 3 and 5, and on neither of them linearly."""
    X = np.random.default_rng(0).uniform(-1, 1, (240, 6))
    inside = (abs(X[:, [3, 5]]) < 0.7).sum(axis=1)
    return X, (inside == 2).astype(int) if n_classes == 2 else inside


def frugal(model, X, y):
    return model.score(X, y) - 0.02 * X.shape[1]


@over_stumps
@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    "make",
    [
        lambda model: RFE(model, n_features_to_select=2, step=2),
        lambda model: RFECV(model, step=4, min_features_to_select=2, cv=2, scoring=frugal),
        lambda model: SelectFromModel(model, max_features=2),
    ],
    ids=["RFE", "RFECV", "SelectFromModel"],
)
def test_selectors_rank_features_and_not_stumps(make, model, n_classes):
    assert make(model).fit(*box(n_classes)).get_support(indices=True).tolist() == [3, 5]


@over_stumps
def test_every_feature_with_a_stump_is_kept(model):
    fitted = clone(model).fit(*box(2))
    kept = SelectFromModel(fitted, prefit=True).get_support(indices=True)
    assert_array_equal(kept, np.unique(fitted.stumps_["feature"]))


@over_stumps
def test_users_still_get_one_weight_per_stump(model):
    X, y = box(2)
    pipeline = make_pipeline(SelectFromModel(model), clone(model)).fit(X, y)
    fitted = pipeline[0].estimator_
    votes = np.where(X[:, fitted.stumps_["feature"]] > fitted.stumps_["threshold"], 1, -1)
    assert_allclose(fitted.decision_function(X), votes @ fitted.coef_[0] + fitted.intercept_)
