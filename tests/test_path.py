"""A path holds the fits that would be made one at a time, on a grid that suits the problem."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from catalogue import each
from numpy.testing import assert_allclose, assert_array_equal
from problems import classes, data_for, integer_weights, penalty_weights, regression
from reference import objective
from scipy.special import expit
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

import skcd
from skcd import regularization_path


def fit_at(model, path, value, *data):
    return clone(model).set_params(**{path.param_name: value}).fit(*data)


@each(variants=True)
def test_a_path_holds_the_single_fits(entry):
    (X, y), weights, model = data_for(entry), integer_weights(40), entry.make(tol=1e-8)
    (name,) = entry.strength(1)
    values = [entry.strength(factor)[name] for factor in (4, 1, 0.3)]
    path = regularization_path(model, X, y, alphas=np.roll(values, 1), sample_weight=weights)
    assert not hasattr(model, "coef_")
    assert (path.param_name, path.alphas.tolist()) == (name, values)
    for step, value in enumerate(values):
        single = fit_at(model, path, value, X, y, weights)
        assert path.coefs[step].shape == single.coef_.shape
        at = path.coefs[step].ravel(), path.intercepts[step].item()
        reached = objective(entry, single, X, y, weights, at)
        assert path.objectives[step] == pytest.approx(reached, rel=1e-9)
        assert reached == pytest.approx(single.objective_, rel=2e-8)
        assert reached - single.objective_ <= path.dual_gaps[step] + 1e-13 * reached


@each()
def test_the_grid_takes_weights_as_repeated_rows(entry):
    (X, y), weights, model = data_for(entry), integer_weights(40), entry.make(tol=1e-7)
    options = {"alphas": 3, "eps": 0.1}
    path = regularization_path(model, sp.csr_array(X), y, sample_weight=weights, **options)
    repeated = regularization_path(model, X.repeat(weights, axis=0), y.repeat(weights), **options)
    assert_allclose(path.alphas, repeated.alphas, rtol=1e-4)
    assert_allclose(path.objectives, repeated.objectives, rtol=1e-4)
    assert path.alphas[-1] / path.alphas[0] == pytest.approx(10 if path.param_name == "C" else 0.1)


def assert_starts_at_the_first_change(model, X, y, weights=None, penalised=slice(None)):
    path = regularization_path(model, X, y, alphas=2, eps=0.98, sample_weight=weights)
    assert not path.coefs[0][..., penalised].any()
    assert path.coefs[1][..., penalised].any()
    return path


@each("sparse", variants=True)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_the_grid_starts_where_the_model_does(entry, fit_intercept):
    model = entry.make(fit_intercept=fit_intercept)
    assert_starts_at_the_first_change(model, *data_for(entry), integer_weights(40))


@each("sparse", "standardize")
def test_the_grid_respects_standardize(entry):
    X, y = data_for(entry)
    assert_starts_at_the_first_change(entry.make(standardize=True), X * np.geomspace(9, 0.1, 8), y)


@each("sparse", "positive", variants=True)
def test_the_grid_respects_positive(entry):
    X, y = data_for(entry)
    # Make the strongest column one that wants a negative coefficient.
    X[:, entry.make().fit(X, y).coef_.argmin() if entry.has("times") else 1] *= 10
    path = assert_starts_at_the_first_change(entry.make(positive=True), X, y)
    assert (path.coefs >= 0).all()
    assert path.alphas[0] < regularization_path(entry.make(), X, y, alphas=1).alphas[0]


@each("sparse", "penalty_weights", variants=True)
def test_the_grid_respects_penalty_weights(entry):
    factors = penalty_weights(8)
    model = entry.make(penalty_weights=factors)
    path = assert_starts_at_the_first_change(model, *data_for(entry), penalised=factors > 0)
    assert path.coefs[..., factors == 0].all()
    assert not path.coefs[..., np.isinf(factors)].any()


@each("group_weights")
def test_the_grid_respects_group_weights(entry):
    model = entry.make(group_weights=[np.inf, 0.3, 0])
    path = assert_starts_at_the_first_change(model, *data_for(entry), penalised=slice(6))
    assert path.coefs[..., 6:].all()


@each("classifier")
def test_several_classes(entry):
    X, y = classes(3, 60)
    path = regularization_path(entry.make(), X, y, alphas=2, eps=0.1)
    single = fit_at(entry.make(), path, path.alphas[1], X, y)
    assert (path.coefs.shape, path.intercepts.shape) == ((2, 3, 8), (2, 3))
    assert_allclose(path.objectives[1], single.objective_, rtol=1e-8)


def test_several_outputs_and_feature_names():
    X, y = regression()
    frame, targets = pd.DataFrame(X, columns=list("abcdefgh")), np.column_stack([y, X[:, 2] - y])
    path = regularization_path(skcd.ParallelLasso(tol=1e-12), frame, targets, alphas=3)
    assert_array_equal(path.feature_names, frame.columns)
    assert not path.coefs[0].any()
    expected = Lasso(path.alphas[1], tol=1e-12).fit(X, targets)
    assert_allclose(path.coefs[1], expected.coef_, atol=1e-5)
    assert_allclose(path.intercepts[1], expected.intercept_, atol=1e-5)


def test_a_path_may_end_at_least_squares():
    X, y = regression()
    path = regularization_path(skcd.ParallelLasso(tol=1e-12), X, y, alphas=[0, 0.1, 0.1])
    assert path.alphas.tolist() == [0.1, 0.1, 0]
    assert_allclose(path.coefs[2], np.linalg.lstsq(X - X.mean(axis=0), y, None)[0], atol=1e-5)


def test_an_elastic_net_without_l1_needs_its_values():
    model = skcd.ParallelElasticNet(l1_ratio=0)
    with pytest.raises(ValueError, match="Pass the values"):
        regularization_path(model, *regression(), alphas=4)
    path = regularization_path(model, *regression(), alphas=[10, 1, 0.1])
    assert (np.diff(np.linalg.norm(path.coefs, axis=1)) > 0).all()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (Lasso(), {}, "one of skcd's"),
        (skcd.ParallelLasso(), {"alphas": []}, "alphas"),
        (skcd.ParallelLasso(), {"alphas": [1, np.nan]}, "alphas"),
        (skcd.ParallelLasso(), {"alphas": 0.5}, "alphas"),
        (skcd.ParallelLasso(), {"eps": 0}, "eps"),
        (skcd.AcceleratedSVMDual(), {"alphas": [0, 1]}, "C"),
    ],
)
def test_bad_arguments(model, options, message):
    with pytest.raises(ValueError, match=message):
        regularization_path(model, *classes(2), **options)


def test_a_limit_warns_once_and_keeps_every_value():
    with pytest.warns(ConvergenceWarning, match="of 5 problems") as caught:
        path = regularization_path(
            skcd.ParallelLasso(solver="pcdm", max_iter=1), *regression(), alphas=5
        )
    assert len(caught) == 1
    assert path.coefs.shape == (5, 8)


def test_one_bar_for_the_whole_path(capsys):
    regularization_path(skcd.ParallelLasso(verbose=1), *regression(), alphas=5)
    shown = capsys.readouterr().err
    assert shown.count("\n") == 1
    assert "100%" in shown


@pytest.mark.parametrize("seed", [2, 5])
@pytest.mark.parametrize("kind", ["squared", "logistic"])
def test_short_columns_that_a_later_strength_favours_do_not_crowd_out_the_needed(kind, seed):
    """Rare indicators come in many copies, and for their length they are pulled the hardest."""
    rng = np.random.default_rng(seed)
    common = rng.random((60, 500)) < np.geomspace(0.01, 0.3, 500)
    X, y = np.hstack([np.repeat(np.eye(60), 100, axis=1), common]), rng.random(60) < 0.4
    alphas = np.abs(X.T @ (y - y.mean())).max() / 60 * np.geomspace(1, 0.002, 12)
    if kind == "squared":
        path = regularization_path(skcd.ParallelLasso(tol=1e-8), X, 1.0 * y, alphas=alphas)
        fitted = path.coefs @ X.T + path.intercepts[:, None]
    else:
        model = skcd.SparseLogisticRegression(tol=1e-8)
        path = regularization_path(model, X, y, alphas=1 / (60 * alphas))
        fitted = expit(path.coefs[:, 0] @ X.T + path.intercepts)
    assert_allclose(np.abs((y - fitted) @ X).max(axis=1) / 60, alphas, rtol=1e-4)
