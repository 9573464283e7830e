"""A program for scikit-learn's Lasso, ElasticNet or their paths works after a change of name."""

import inspect

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from problems import LAYOUTS, integer_weights, regression
from sklearn import linear_model

import skcd

TIGHT = {"tol": 1e-12, "max_iter": 100_000}
classes = pytest.mark.parametrize(
    ("ours", "theirs"),
    [(skcd.ParallelLasso, linear_model.Lasso), (skcd.ParallelElasticNet, linear_model.ElasticNet)],
)
paths = pytest.mark.parametrize(
    ("ours", "theirs"),
    [(skcd.lasso_path, linear_model.lasso_path), (skcd.enet_path, linear_model.enet_path)],
)


def assert_alike(actual, expected, atol):
    assert (actual.shape, actual.dtype) == (expected.shape, expected.dtype)
    assert_allclose(actual, expected, atol=atol)


def assert_same_fit(model, expected, X):
    for name in ("coef_", "intercept_", "dual_gap_", "n_iter_"):
        assert np.shape(getattr(model, name)) == np.shape(getattr(expected, name)), name
    assert_allclose(model.coef_, expected.coef_, atol=1e-6)
    assert_allclose(model.intercept_, expected.intercept_, atol=1e-6)
    assert_alike(model.predict(X), expected.predict(X), atol=1e-5)
    assert sp.issparse(model.sparse_coef_)
    assert_alike(model.sparse_coef_.toarray(), expected.sparse_coef_.toarray(), atol=1e-6)


@classes
def test_every_parameter_is_taken(ours, theirs):
    assert theirs().get_params().keys() <= ours().get_params().keys()
    assert list(inspect.signature(ours.fit).parameters) == list(
        inspect.signature(theirs.fit).parameters
    )


@classes
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"positive": True},
        {"fit_intercept": False},
        {"precompute": True},
        {"precompute": False},
        {"copy_X": False},
        {"selection": "cyclic"},
        {"selection": "random", "random_state": 3},
    ],
    ids=str,
)
def test_same_fit(ours, theirs, layout, params):
    X, y = regression()
    given = LAYOUTS[layout](X)
    model = ours(0.05, **params, **TIGHT).fit(given, y)
    assert_same_fit(model, theirs(0.05, **params, **TIGHT).fit(given.copy(), y), X)
    assert_array_equal(sp.csr_array(given).toarray(), X)


@classes
@pytest.mark.parametrize("n_outputs", [1, 3])
@pytest.mark.parametrize("n_samples", [40, 6000])
def test_several_outputs(ours, theirs, n_outputs, n_samples):
    X, y = regression(n_samples)
    Y, weights = np.column_stack([y, X[:, 2] - y, y**2])[:, :n_outputs], integer_weights(len(y))
    model = ours(0.05, **TIGHT).fit(X, Y, weights)
    assert_same_fit(model, theirs(0.05, **TIGHT).fit(X, Y, weights), X)


@classes
def test_a_given_gram_matrix(ours, theirs):
    X, y = regression()
    params = {"alpha": 0.05, "fit_intercept": False, "precompute": X.T @ X, **TIGHT}
    assert_same_fit(ours(**params).fit(X, y), theirs(**params).fit(X, y), X)
    with pytest.raises(ValueError, match="precompute"):
        ours(precompute=np.eye(3)).fit(X, y)


@pytest.mark.parametrize("precompute", [True, False])
def test_precompute_is_obeyed(precompute):
    assert (
        skcd.ParallelLasso(0.05, precompute=precompute).fit(*regression()).plan_.gram == precompute
    )


@pytest.mark.parametrize(("selection", "sampling"), [("cyclic", "cyclic"), ("random", "nice")])
def test_selection_is_obeyed(selection, sampling):
    model = skcd.ParallelLasso(0.05, selection=selection).fit(*regression())
    assert model.plan_.sampling == sampling


@paths
@pytest.mark.parametrize("layout", ["C", "csc"])
@pytest.mark.parametrize("shape", [(40, 8), (40, 150), (6000, 12)], ids=str)
def test_same_path(ours, theirs, layout, shape):
    X, y = regression(*shape)
    X = LAYOUTS[layout](X)
    alphas, coefs, gaps = ours(X, y, alphas=6, eps=0.05, **TIGHT)
    grid = np.abs(X.T @ y).max() / len(y) * np.geomspace(1, 0.05, 6)
    assert_allclose(alphas, grid if ours is skcd.lasso_path else 2 * grid)
    assert_alike(coefs, theirs(X, y, alphas=alphas, **TIGHT)[1], atol=1e-6)
    assert not coefs[:, 0].any()
    assert gaps.shape == (6,)


@paths
@pytest.mark.parametrize("option", ["positive", "coef_init", "precompute", "return_n_iter"])
def test_path_arguments(ours, theirs, option):
    X, y = regression()
    params = {
        "positive": {"positive": True},
        "coef_init": {"coef_init": np.ones(8)},
        "precompute": {"precompute": X.T @ X, "Xy": X.T @ y},
        "return_n_iter": {"return_n_iter": True},
    }[option] | {"alphas": [0.1, 0.5, 0.01], **TIGHT}
    result, expected = ours(X, y, **params), theirs(X, y, **params)
    assert [np.shape(part) for part in result] == [np.shape(part) for part in expected]
    assert_array_equal(result[0], expected[0])
    assert_allclose(result[1], expected[1], atol=1e-6)


@paths
def test_default_grid(ours, theirs):
    X, y = regression()
    assert_allclose(ours(X, y)[0], theirs(X, y)[0])


@paths
def test_a_path_with_several_outputs_is_the_same_or_refused(ours, theirs):
    """scikit-learn then solves the multi-task problem, which no other may silently replace."""
    X, y = regression()
    Y = np.column_stack([y, X[:, 2] - y])
    try:
        coefs = ours(X, Y, alphas=[0.5, 0.1], **TIGHT)[1]
    except ValueError as error:
        assert "y" in str(error).replace(",", " ").split()
    else:
        assert_alike(coefs, theirs(X, Y, alphas=[0.5, 0.1], **TIGHT)[1], atol=1e-6)
