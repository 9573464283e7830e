"""``groups`` on the elastic net and the likelihood models."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from catalogue import entries
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, classes, data_for, regression
from sklearn.linear_model import MultiTaskElasticNet, MultiTaskElasticNetCV

import skcd

pytestmark = pytest.mark.filterwarnings("error")
TAKERS = [e for e in entries(variants=True) if e.make().get_params().get("groups", 0) is None]
takers = pytest.mark.parametrize("entry", TAKERS, ids=[entry.name for entry in TAKERS])


def two_outputs():
    X, y = regression(60)
    return X, np.column_stack([y, 3 * X[:, 2] - y])


@takers
@pytest.mark.parametrize("standardize", [False, True])
def test_groups_of_one_are_the_l1_penalty(entry, standardize):
    (X, y), params = data_for(entry), {"l1_ratio": 0.7, "standardize": standardize}
    model, expected = entry.make(groups=1, **params).fit(X, y), entry.make(**params).fit(X, y)
    assert_allclose(model.coef_, expected.coef_, atol=1e-5)
    assert not hasattr(model.set_params(groups=None).fit(X, y), "active_groups_")


@takers
def test_groups_by_name_with_weights(entry):
    X, y = data_for(entry)
    groups = {"out": ["h", "a"], "free": ["b", "f", "c"], "rest": ["d", "e", "g"]}
    model = entry.make(groups=groups, group_weights={"out": np.inf, "free": 0}, l1_ratio=1.0)
    model.set_params(**entry.strength(1e3)).fit(pd.DataFrame(X, columns=list("abcdefgh")), y)
    assert model.active_groups_.tolist() == ["free"]
    expected = entry.make(penalty_weights=np.zeros(3)).fit(X[:, [1, 2, 5]], y)
    assert_allclose(model.coef_[..., [1, 2, 5]], expected.coef_, atol=1e-4)


@takers
def test_weights_that_do_not_fit_the_penalty(entry):
    with pytest.raises(ValueError, match="group_weights needs groups"):
        entry.make(group_weights=np.ones(8)).fit(*data_for(entry))
    with pytest.raises(ValueError, match="use group_weights"):
        entry.make(groups=2, penalty_weights=np.ones(8)).fit(*data_for(entry))


@pytest.mark.parametrize("entry", [e for e in TAKERS if e.has("bounds")], ids=lambda e: e.name)
def test_bounds_with_groups(entry):
    model = entry.make(groups=[0, 1] * 4, bounds=(-0.05, 0.1)).fit(*data_for(entry))
    assert (model.coef_.min(), model.coef_.max()) == (-0.05, 0.1)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_multi_task_elastic_net(layout):
    X, Y = two_outputs()
    theirs = MultiTaskElasticNet(0.3, l1_ratio=0.8, tol=1e-12).fit(X, Y)
    ours = skcd.ParallelElasticNet(0.3, l1_ratio=0.8, groups=1, tol=1e-12)
    assert_allclose(ours.fit(LAYOUTS[layout](X), Y).coef_, theirs.coef_, atol=1e-6)
    assert_array_equal(ours.active_groups_, np.flatnonzero(theirs.coef_[0]))


def test_the_multi_task_search():
    params = {"alphas": 6, "cv": 3, "l1_ratio": [0.3, 0.9], "tol": 1e-12}
    theirs = MultiTaskElasticNetCV(max_iter=10**5, **params).fit(*two_outputs())
    ours = skcd.ParallelElasticNetCV(groups=1, **params).fit(*two_outputs())
    assert_allclose(ours.mse_path_, theirs.mse_path_, rtol=1e-5)


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("shape", [(60, 9), (45, 90)], ids=["tall", "wide"])
@pytest.mark.parametrize("solver", ["auto", "pcdm", "variable_metric"])
def test_the_grouped_multinomial(size, shape, solver):
    X, y = classes(3, *shape)
    W, b = cp.Variable((shape[1], 3)), cp.Variable((1, 3))
    scores = X @ W + np.ones((len(y), 1)) @ b
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(cp.multiply(np.eye(3)[y], scores))
    norms = sum(np.sqrt(size) * cp.norm(W[j : j + size], "fro") for j in range(0, shape[1], size))
    value = (loss + (0.9 * norms + 0.05 * cp.sum_squares(W)) / 0.4) / len(y)
    best = cp.Problem(cp.Minimize(value)).solve(cp.CLARABEL)
    model = skcd.SparseLogisticRegression(0.4, l1_ratio=0.9, groups=size, solver=solver, tol=1e-8)
    W.value, b.value = model.fit(X, y).coef_.T, model.intercept_[None]
    assert model.objective_ == pytest.approx(value.value, rel=1e-10)
    assert model.objective_ == pytest.approx(best, rel=1e-6)
    assert_array_equal(model.coef_.any(axis=0), model.coef_.all(axis=0))
    assert 0 < len(model.active_groups_) < shape[1] // size + (shape[1] == 9)
