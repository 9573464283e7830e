"""Wide dense data is checked from a rounded copy. Sparse data never is, so it is the reference."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from problems import integer_weights, regression

import skcd

N_SAMPLES, N_FEATURES = 75, 603  # neither fills its last tile
TOL = 1e-10


def near_twins(seed=0):
    """Return columns in many units, half of them so like another that rounding hides which of the
    two is pulled harder."""
    X, y = regression(N_SAMPLES, N_FEATURES, 1, seed)
    rng = np.random.default_rng(seed)
    X[:, -300:] = X[:, :300] + 1e-5 * rng.standard_normal((N_SAMPLES, 300))
    X[:, 300:303] = [0, 7, 1e-200] * np.c_[X[:, :2] ** 0, X[:, 0]]
    X[:, 200:250] *= 1e-6
    return X + 3 * (np.arange(N_FEATURES) % 7 == 0), y


def spells(y):
    return np.c_[np.exp(-y / y.std()), np.arange(len(y)) % 4 > 0]


MODELS = {
    "lasso": (skcd.ParallelLasso(), lambda y: y),
    "no_intercept": (skcd.ParallelLasso(fit_intercept=False), lambda y: y),
    "elastic_net": (skcd.ParallelElasticNet(l1_ratio=0.9), lambda y: y),
    "logistic": (skcd.SparseLogisticRegression(), lambda y: y > np.median(y)),
    "multinomial": (
        skcd.SparseLogisticRegression(),
        lambda y: y.argsort().argsort() % 2 + (y > np.median(y)),
    ),
    "cox": (skcd.SparseCoxRegressor(), spells),
    "scattered_groups": (skcd.GroupLassoBCD(groups=np.arange(N_FEATURES) % 201), lambda y: y),
    "sparse_groups": (
        skcd.GroupLassoBCD(groups=np.arange(N_FEATURES) // 3, l1_ratio=0.5),
        lambda y: y,
    ),
    "tasks": (skcd.GroupLassoBCD(), lambda y: np.c_[y, y[::-1], y**2]),
}


@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("order", "dtype"), [("C", "f8"), ("F", "f8"), ("C", "f4"), ("F", "f4")])
@pytest.mark.parametrize("name", MODELS)
def test_a_path_and_its_gaps_are_those_of_sparse_data(name, order, dtype, is_weighted):
    estimator, targets = MODELS[name]
    X, y = near_twins()
    X = np.asarray(X, dtype, order=order)
    weights = integer_weights(N_SAMPLES) ** 4 / 1e3 if is_weighted else None
    options = {"alphas": 20, "eps": 0.1, "sample_weight": weights}
    estimator.set_params(tol=TOL)
    path = skcd.regularization_path(estimator, X, targets(y), **options)
    options["alphas"] = path.alphas
    exact = skcd.regularization_path(estimator, sp.csc_array(X, dtype=float), targets(y), **options)
    assert_allclose(path.objectives, exact.objectives, rtol=2 * TOL)
    assert (path.objectives - exact.objectives <= path.dual_gaps + 1e-13).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("max_iter", [1, 2, 3, 5, 8, 1000])
@pytest.mark.parametrize("unit", [1e-120, 1, 1e120])
def test_a_fit_reports_a_true_gap_however_early_it_stops(max_iter, unit):
    X, y = near_twins(1)
    exact = skcd.ParallelLasso(alpha=0.02, tol=TOL).fit(sp.csc_array(X), y)
    model = skcd.ParallelLasso(alpha=0.02 * unit, tol=TOL, max_iter=max_iter).fit(X * unit, y)
    assert model.objective_ - model.dual_gap_ <= exact.objective_ * (1 + 1e-13)
    assert model.converged_ or max_iter < 1000
