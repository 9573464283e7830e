"""Support vector regression. The catalogue adds the tests that all estimators take."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import LAYOUTS, integer_weights, regression
from sklearn.svm import SVR, LinearSVR

from skcd import AcceleratedSVRDual

pytestmark = pytest.mark.filterwarnings("error")
LOSSES = ["epsilon_insensitive", "squared_epsilon_insensitive"]
both_sides = pytest.mark.parametrize("solver", ["pcdm", "variable_metric"], ids=["dual", "primal"])


@both_sides
@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("epsilon", [0.0, 0.4])
@pytest.mark.parametrize("layout", ["C", "csr"])
def test_a_scaled_intercept_gives_linear_svr(solver, loss, epsilon, layout):
    (X, y), weights = regression(), integer_weights(40) + 0.5
    shared = {"C": 0.3, "loss": loss, "epsilon": epsilon, "intercept_scaling": 2.0, "tol": 1e-11}
    theirs = LinearSVR(max_iter=10**6, random_state=0, **shared).fit(X, y, weights)
    ours = AcceleratedSVRDual(solver=solver, **shared).fit(LAYOUTS[layout](X), y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4, strict=True)


@both_sides
@pytest.mark.parametrize("C", [1e-4, 0.1, 10])
def test_a_free_intercept_gives_libsvm(solver, C):
    X, y = regression()
    theirs = SVR(kernel="linear", C=C, epsilon=0.3, tol=1e-9).fit(X, y)
    ours = AcceleratedSVRDual(C, epsilon=0.3, solver=solver, tol=1e-12).fit(X, y)
    assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-4)
    assert_allclose(ours.dual_coef_ @ X[ours.support_], [ours.coef_], atol=1e-4)
    assert set(theirs.support_) <= set(ours.support_)
    assert np.abs(ours.dual_coef_).max() <= C * (1 + 1e-12)


@both_sides
@pytest.mark.parametrize("loss", LOSSES)
def test_a_tube_that_holds_every_target(solver, loss):
    X, y = regression()
    model = AcceleratedSVRDual(epsilon=np.ptp(y), loss=loss, solver=solver).fit(X, y)
    assert (model.objective_, model.coef_.any(), len(model.support_)) == (0, False, 0)
    assert np.abs(model.predict(X) - y).max() <= np.ptp(y)


@pytest.mark.parametrize("params", [{"epsilon": -1.0}, {"loss": "hinge"}])
def test_bad_parameters(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        AcceleratedSVRDual(**params).fit(*regression())
