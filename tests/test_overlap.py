"""Latent groups, against CVXPY and against the same fit on copied columns."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, ROUTES, classes, data_for, integer_weights, regression

import skcd
from skcd import GroupLassoBCD


def windows(n_features):
    """Groups of four columns, or fewer at the end, that each share one with the next."""
    return [list(range(first, min(first + 4, n_features))) for first in range(0, n_features - 1, 3)]


def copied(X, groups):
    """Return X with a column for each member of each group, and those columns' labels."""
    return X[:, np.concatenate(groups)], np.repeat(range(len(groups)), [len(g) for g in groups])


@pytest.mark.parametrize("route", ["small", "working_set"])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("is_classifier", [False, True])
def test_the_optimum_is_cvxpys(route, layout, is_classifier):
    X, y = classes(2, *ROUTES[route]) if is_classifier else regression(*ROUTES[route])
    groups, kind = (
        windows(X.shape[1]),
        skcd.GroupLassoClassifier if is_classifier else GroupLassoBCD,
    )
    model = kind(0.03, groups=groups, overlap="latent", tol=1e-8).fit(LAYOUTS[layout](X), y)
    parts = [cp.Variable(len(group)) for group in groups]
    scores = sum(X[:, group] @ part for group, part in zip(groups, parts, strict=True))
    scores += cp.Variable()
    losses = cp.logistic(cp.multiply(1 - 2 * y, scores)) if is_classifier else (y - scores) ** 2 / 2
    penalty = sum(np.sqrt(part.size) * cp.norm(part) for part in parts)
    optimum = cp.Problem(cp.Minimize(cp.mean(losses) + 0.03 * penalty)).solve("CLARABEL")
    assert model.objective_ == pytest.approx(optimum, rel=1e-6)
    assert_allclose(X @ model.coef_.ravel() + model.intercept_, scores.value, atol=5e-3)


@each("groups", variants=True)
@pytest.mark.parametrize("route", ["small", "working_set", "tall"])
def test_every_estimator_fits_as_on_copied_columns(entry, route):
    X, y = data_for(entry, *ROUTES[route])
    groups, weights = windows(X.shape[1]), integer_weights(len(y))
    wide, labels = copied(X, groups)
    model = entry.make(groups=groups, overlap="latent").fit(X, y, weights)
    expected = entry.make(groups=labels).fit(wide, y, weights)
    assert model.objective_ == pytest.approx(expected.objective_, rel=1e-8)
    assert_allclose(X @ model.coef_.ravel(), wide @ expected.coef_.ravel(), atol=1e-3)
    assert_array_equal(model.latent_groups_, labels)
    sums = np.bincount(model.latent_features_, model.latent_coef_.ravel())
    assert_allclose(model.coef_.ravel(), sums, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"standardize": True},
        {"orthonormalize": True},
        {"fit_intercept": False},
        {"group_weights": [0, 1, np.inf, 2]},
        {"solver": "approx"},
        {"solver": "pcdm", "tau": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("layout", ["C", "csr"])
def test_options_act_as_on_copied_columns(options, layout):
    X, y = regression(60, 12)
    wide, labels = copied(X, windows(12))
    model = GroupLassoBCD(0.1, groups=windows(12), overlap="latent", tol=1e-9, **options)
    expected = GroupLassoBCD(0.1, groups=labels, tol=1e-9, **options).fit(wide, y)
    assert_allclose(model.fit(LAYOUTS[layout](X), y).predict(X), expected.predict(wide), atol=1e-3)


@pytest.mark.parametrize(
    "hold",
    [
        lambda model: skcd.PathSearchCV(model, alphas=5, cv=3),
        lambda model: skcd.PathSearchIC(model, alphas=5, eps=0.1, noise_variance=0.5),
        skcd.Reweighted,
        skcd.Relaxed,
    ],
)
def test_searches_and_wrappers_act_as_on_copied_columns(hold):
    X, y = regression(90, 16)
    wide, labels = copied(X, windows(16))
    model = hold(GroupLassoBCD(0.2, groups=windows(16), overlap="latent", tol=1e-10)).fit(X, y)
    expected = hold(GroupLassoBCD(0.2, groups=labels, tol=1e-10)).fit(wide, y)
    assert_allclose(model.predict(X), expected.predict(wide), atol=1e-3)


@pytest.mark.parametrize("sparse", [False, True])
def test_a_path_has_one_coefficient_for_each_feature(sparse):
    X, y = classes(3, 90, 10)
    model = skcd.GroupLassoClassifier(groups=windows(10), overlap="latent", tol=1e-10)
    path = skcd.regularization_path(model, X, y, alphas=4, eps=0.1, sparse=sparse)
    coefs = path.coefs.toarray() if sparse else path.coefs
    assert abs(coefs[0]).max() < 1e-9
    assert_allclose(coefs[-1], model.set_params(alpha=path.alphas[-1]).fit(X, y).coef_, atol=1e-4)


def test_the_support_is_a_union_of_named_groups():
    X = pd.DataFrame(regression(80, 5, 1.0)[0], columns=list("abcde"), dtype=np.float32)
    groups = {"left": ["a", "b", "c"], "right": ["c", "d", "e"]}
    model = GroupLassoBCD(0.3, groups=groups, overlap="latent").fit(X, X.a - X.b + X.c)
    assert model.active_groups_.tolist() == ["left"]
    assert (model.coef_ != 0).tolist() == [True, True, True, False, False]
    assert model.coef_.dtype == np.float32


def test_a_warm_start_resumes_from_the_parts():
    X, y = regression(*ROUTES["working_set"])
    model = GroupLassoBCD(0.05, groups=windows(200), overlap="latent", warm_start=True)
    assert model.fit(X, y).n_iter_ > 1
    assert model.fit(X, y).n_iter_ <= 1


def test_columns_are_not_copied():
    rng = np.random.default_rng(0)
    X = np.asfortranarray(rng.standard_normal((2000, 500)))
    groups = [np.arange(first, first + 20) % 500 for first in range(500)]
    model = GroupLassoBCD(0.2, groups=groups, overlap="latent")
    tracemalloc.start()
    try:
        model.fit(X, X[:, :20].sum(axis=1) / 4)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert model.coef_[:20].all()
    assert peak < 2 * X.nbytes  # copies would take twenty times


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (GroupLassoBCD(groups=windows(8)), "3.*overlap='latent'"),
        (GroupLassoBCD(groups=windows(8), overlap="sum"), "overlap"),
        (GroupLassoBCD(groups=windows(7), overlap="latent"), "7"),
        (GroupLassoBCD(groups=[[0, 0, 1], list(range(8))], overlap="latent"), "0"),
    ],
)
def test_bad_groups_are_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(*regression())
