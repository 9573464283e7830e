"""Small problems and the ways to chunk them, shared by the tests of Dask input."""

import dask
import dask.array as da
import numpy as np
import pytest
import scipy.sparse as sp
from sklearn.base import clone

import skcd

_rng = np.random.default_rng(0)
X = _rng.standard_normal((90, 8)) * (_rng.random((90, 8)) < 0.6)
Y = X[:, :3].sum(axis=1) + 1 + _rng.standard_normal(90)
LABELS = (Y > 1).astype(int)
WEIGHTS = _rng.integers(0, 4, 90).astype(float)

#: The six estimators that take Dask input, with their targets.
CASES = {
    "lasso": (skcd.ParallelLasso(0.1, tol=1e-6), Y),
    "elastic-net": (skcd.ParallelElasticNet(0.1, tol=1e-6), Y),
    "group-lasso": (skcd.GroupLassoBCD(0.1, groups=np.arange(8) % 4, tol=1e-6), Y),
    "logistic": (skcd.SparseLogisticRegression(C=0.3, tol=1e-5), LABELS),
    "svm": (skcd.AcceleratedSVMDual(C=0.05, tol=1e-4), LABELS),
    "l1-regression": (skcd.L1Regressor(0.1, tol=1e-4), Y),
}

#: The client's budget in bytes: for all of X, for a Gram matrix but not X, and for neither.
BUDGETS = {"gathered": 10**6, "gram": 2000, "partitioned": 0}


def case(name, **parameters):
    estimator, y = CASES[name]
    return clone(estimator).set_params(**parameters), y


def budget(route):
    """No worker may solve a working set alone: test_dask_delegation.py covers that."""
    return dask.config.set({"skcd.client-budget": BUDGETS[route], "skcd.worker-budget": 0})


def chunked(array=X, chunks=(50, -1), storage="dense"):
    result = da.from_array(array, chunks)
    if storage == "dense":
        return result
    convert = {"csr": sp.csr_matrix, "csc": sp.csc_array, "coo": sp.coo_array}[storage]
    return result.map_blocks(convert, meta=convert(array[:1]))


def assert_at_optimum(model, y, X=X, sample_weight=None):
    """Check a fit against a far more accurate one on one machine, and its gap against both."""
    exact = clone(model).set_params(solver="auto", tau="auto", tol=1e-10)
    optimum = exact.fit(X, y, sample_weight).objective_
    assert np.all(model.converged_)
    assert model.plan_.rounds > 0
    assert model.objective_ == pytest.approx(optimum, rel=3 * model.tol)
    assert np.all(model.objective_ - optimum <= model.dual_gap_ + 1e-10 * optimum)
    assert np.all(model.objective_ >= optimum * (1 - 1e-9))
    # The objective is only a report, so the model itself is compared too.
    np.testing.assert_allclose(model.coef_, exact.coef_, atol=3 * np.sqrt(model.tol))
    np.testing.assert_allclose(model.intercept_, exact.intercept_, atol=10 * np.sqrt(model.tol))


def assert_same_search(search, lazy, local, lazy_params=None, local_params=None, atol=1e-3):
    """Fit a search to lazy data, and compare it with the same search in memory."""
    expected = clone(search).fit(*local, **local_params or {})
    search = clone(search).fit(*lazy, **lazy_params or {})
    assert search.plan_.rounds > 0
    assert search.best_index_ == expected.best_index_
    assert search.best_params_ == pytest.approx(expected.best_params_)
    for name in ("split0_test_score", "mean_test_score"):
        np.testing.assert_allclose(search.cv_results_[name], expected.cv_results_[name], atol=atol)
    np.testing.assert_allclose(search.coef_, expected.coef_, atol=10 * atol)
    return search, expected
