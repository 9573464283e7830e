"""Support vector machines whose C leaves nearly as many samples on the margin as there are columns.

Interior points solve their primal.
"""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.svm import SVC, SVR

from skcd import AcceleratedSVMDual, AcceleratedSVRDual

FEW_PASSES = 60


def noisy(n_rows, n_columns=60, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    return X, X[:, :5].sum(axis=1) + 2 * rng.normal(size=n_rows)


def machines(epsilon, C):
    if epsilon is None:
        return AcceleratedSVMDual(C, tol=1e-10), SVC(kernel="linear", C=C, tol=1e-7)
    return (
        AcceleratedSVRDual(C=C, epsilon=epsilon, tol=1e-10),
        SVR(kernel="linear", C=C, epsilon=epsilon, tol=1e-7),
    )


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("epsilon", [None, 0.0, 0.5], ids=["hinge", "absolute", "tube"])
@pytest.mark.parametrize("is_weighted", [False, True])
def test_the_support_vectors_are_libsvms(is_weighted, epsilon, layout):
    X, y = noisy(300)
    y = y > 0 if epsilon is None else y
    weights = 1 + is_weighted * (np.arange(300) % 3)
    ours, theirs = machines(epsilon, 2.0)
    ours.fit(layout(X), y, weights)
    theirs.fit(X, y, weights)
    assert ours.plan_.solver == "interior_point"
    assert_allclose(np.ravel(ours.coef_), theirs.coef_[0], atol=1e-4)
    assert_array_equal(np.sort(ours.support_), np.sort(theirs.support_))
    assert_allclose(np.ravel(ours.dual_coef_) @ X[ours.support_], theirs.coef_[0], atol=1e-4)


@pytest.mark.parametrize("scaling", [None, 1.0])
@pytest.mark.parametrize("n_rows", [50, 70, 110], ids=["wide", "separable", "barely"])
@pytest.mark.parametrize("seed", [0, 5])
def test_columns_far_from_zero_take_few_passes(seed, n_rows, scaling):
    X, y = noisy(n_rows, seed=seed)
    X, y = 100 * X + 2000, np.sign(y)
    model = AcceleratedSVMDual(intercept_scaling=scaling).fit(X, y)
    w, b = cp.Variable(60), cp.Variable()  # in thousandths, and about the mean
    level = b - 2 * cp.sum(w)
    penalty = cp.sum_squares(w) + (cp.square(1e3 * level) if scaling else 0)
    problem = cp.Problem(cp.Minimize(penalty / 2), [cp.multiply(y, (X / 1e3 - 2) @ w + b) >= 1])
    assert model.objective_ == pytest.approx(problem.solve(cp.CLARABEL) / 1e6, rel=1e-4)
    assert model.n_iter_ < FEW_PASSES


def test_samples_without_weight_are_no_support_vectors():
    (X, y), weights = noisy(300), np.arange(300) % 2
    model = AcceleratedSVMDual(5.0, tol=1e-10).fit(X, y > 0, weights)
    reference = SVC(kernel="linear", C=5.0, tol=1e-7)
    assert_allclose(model.coef_, reference.fit(X[1::2], y[1::2] > 0).coef_, atol=1e-4)
    assert weights[model.support_].all()
