"""Classes that separate under a weak penalty take hundreds of passes at most, and not thousands."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.special import log_softmax, xlogy
from sklearn.datasets import load_digits, make_classification
from sklearn.linear_model import LogisticRegression

from skcd import AcceleratedSVMDual, SparseLogisticRegression, svm


def separable(n_samples, n_features, seed):
    """Two classes, on columns in mixed units that are not centred."""
    X, y = make_classification(
        n_samples, n_features, n_informative=n_features // 2, n_clusters_per_class=1, flip_y=0,
        class_sep=2, random_state=seed,
    )  # fmt: skip
    rng = np.random.default_rng(seed)
    return X * 10 ** rng.uniform(-1, 2, n_features) + 30 * rng.random(n_features), 2 * y - 1


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_many_classes_under_a_weak_ridge(layout, is_weighted):
    X, y = load_digits(return_X_y=True)
    weights = np.arange(len(y)) % 3 * 1.0 if is_weighted else np.ones(len(y))
    model = SparseLogisticRegression(C=100, l1_ratio=0, fit_intercept=False, tol=1e-6)
    model.fit(layout(X), y, sample_weight=weights)
    logs, labels = log_softmax(X @ model.coef_.T, axis=1), np.eye(10)[y]
    primal = -weights @ (labels * logs).sum(axis=1) + np.square(model.coef_).sum() / 200
    chances = np.exp(logs)
    pull = X.T @ (weights[:, None] * (chances - labels))
    dual = -weights @ xlogy(chances, chances).sum(axis=1) - 50 * np.square(pull).sum()
    assert primal - dual <= 1e-5 * primal
    assert model.n_iter_ < 700  # a preconditioner that ignores the curvature takes over 10,000


def test_classes_that_overlap_in_pairs_turn_to_newtons_method():
    rng = np.random.default_rng(0)
    y = np.arange(900) % 10
    X = rng.standard_normal((900, 22)) + 0.9 * rng.standard_normal((10, 22))[y]
    model = SparseLogisticRegression(C=1e4, l1_ratio=0, tol=1e-8).fit(X, y)
    exact = LogisticRegression(C=1e4, solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert_allclose(model.predict_proba(X), exact.predict_proba(X), atol=1e-3)
    assert {"lbfgs", "proximal_newton"} <= set(model.plan_["work"])
    assert model.n_iter_ < 400  # L-BFGS alone takes over 700


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("C", [1.0, 100.0])
def test_a_squared_hinge_near_a_hard_margin(C, seed):
    X, y = separable(1200, 200, seed)
    model = AcceleratedSVMDual(C, loss="squared_hinge", fit_intercept=False, tol=1e-6).fit(X, y)
    w = model.coef_[0]
    hinges = np.maximum(1 - y * (X @ w), 0)
    # On the rows that it leaves inside the margin, the dual is a linear system.
    rows = (y[:, None] * X)[hinges > 0]
    alphas = np.linalg.solve(rows @ rows.T + np.eye(len(rows)) / (2 * C), np.ones(len(rows)))
    alphas = np.maximum(alphas, 0)
    dual = alphas.sum() - np.square(alphas @ rows).sum() / 2 - alphas @ alphas / (4 * C)
    assert w @ w / 2 + C * hinges @ hinges == pytest.approx(dual, rel=1e-6)
    assert model.n_iter_ < 200  # without a lead-in, over 350


def test_a_warm_start_near_a_hard_margin_is_not_led_in_again():
    X, y = separable(1200, 200, 0)
    model = AcceleratedSVMDual(1e-3, loss="squared_hinge", warm_start=True).fit(X, y)
    cold = model.n_iter_
    assert model.set_params(C=1e-2).fit(X, y).n_iter_ < cold / 2


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_squared_hinge_on_wide_data(seed):
    X, y = separable(100, 300, seed)
    model = svm.LinearSVC(penalty="l1", C=0.3, fit_intercept=False, tol=1e-6).fit(X, y)
    w = model.coef_[0]
    hinges = np.maximum(1 - y * (X @ w), 0)
    alphas = 0.6 * hinges
    alphas /= max(1, np.abs(X.T @ (y * alphas)).max())
    primal = np.abs(w).sum() + 0.3 * hinges @ hinges
    assert primal == pytest.approx(alphas.sum() - alphas @ alphas / 1.2, rel=1e-5)
    assert model.n_iter_ < 120  # without a lead-in, up to 230
