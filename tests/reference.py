"""Judge a fitted model by the catalogue's objective and by CVXPY's minimiser of it."""

import warnings
from contextlib import suppress

import cvxpy as cp
import joblib
import numpy as np
import pytest
from catalogue import NUMPY
from numpy.testing import assert_allclose
from problems import dense

#: Parameters that change how a problem is solved, and not the problem.
_SOLVER_PARAMETERS = {
    *("solver", "tau", "sampling", "eso", "working_set", "tol", "max_iter", "max_time"),
    *("n_jobs", "random_state", "warm_start", "verbose", "precompute", "selection"),
    *("metric", "inner_steps", "inner_tol", "smoothing", "block_solver", "linking_rows"),
}
_optima = {}


def _state(entry, model, X, y, weights):
    X = dense(X)
    params = {k: v for k, v in model.get_params().items() if k not in _SOLVER_PARAMETERS}
    factors = params.get("penalty_weights")
    factors = np.ones(X.shape[1]) if factors is None else np.asarray(factors, dtype=float)
    params.setdefault("fit_intercept", False)
    params["excluded"] = np.isinf(factors)
    params["penalty_weights"] = np.where(params["excluded"], 0, factors)
    if entry.has("classifier"):
        y = np.where(y == np.unique(y)[-1], 1, -1)
    return params, X, dense(y), np.ones(len(X)) if weights is None else dense(weights)


def solution(model):
    """Return the coefficients and intercept of a single problem, in float64."""
    return dense(model.coef_).ravel(), dense(model.intercept_).item()


def objective(entry, model, X, y, weights=None, at=None):
    """Evaluate the model's objective at its solution, or ``at`` another; inf if infeasible."""
    params, X, y, weights = _state(entry, model, X, y, weights)
    coef, intercept = at or solution(model)
    if (
        coef[params["excluded"]].any()
        or (params.get("positive") and (coef < 0).any())
        or (intercept and not params["fit_intercept"])
    ):
        return np.inf
    scores = np.where(weights > 0, X @ coef + intercept, 0)
    return float(entry.objective(NUMPY, params | {"b": intercept}, coef, scores, y, weights))


def optimum(entry, model, X, y, weights=None):
    """Return the objective at CVXPY's solution made feasible, which is never below the optimum."""
    state = _state(entry, model, X, y, weights)
    key = entry, joblib.hash([state[0], *(array.tobytes() for array in state[1:])])
    if key not in _optima:
        _optima[key] = objective(entry, model, X, y, weights, at=_minimise(entry, *state))
    return _optima[key]


def _minimise(entry, params, X, y, weights):
    rows, places = np.unique(np.column_stack([X, y])[weights > 0], axis=0, return_inverse=True)
    X, y, weights = rows[:, :-1], rows[:, -1], np.bincount(places.ravel(), weights[weights > 0])
    ones = np.full(len(X), float(params["fit_intercept"]))
    if entry.has("quadratic") and len(X) > 500:
        # A rotation of the rows preserves the squared loss and leaves CVXPY only a few of them.
        joint = np.sqrt(weights / weights.sum())[:, None] * np.column_stack([X, ones, y])
        root = np.linalg.qr(joint, mode="r") * np.sqrt(joint.shape[1])
        X, ones, y, weights = (
            root[:, :-2],
            root[:, -2],
            root[:, -1],
            np.full(len(root), weights.sum() / len(root)),
        )
    w, b = cp.Variable(X.shape[1], nonneg=bool(params.get("positive"))), cp.Variable()
    constraints = [w[j] == 0 for j in np.flatnonzero(params["excluded"])]
    value = entry.objective(
        cp, params | {"b": b, "constraints": constraints}, w, X @ w + b * ones, y, weights
    )
    problem = cp.Problem(cp.Minimize(value), constraints)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        for tol in (1e-12, 1e-10, 1e-8):
            with suppress(cp.SolverError):
                problem.solve(cp.CLARABEL, tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
                break
    coef = np.where(params["excluded"], 0, w.value)
    return coef, float(b.value) if params["fit_intercept"] else 0.0


def assert_true_gap(entry, model, X, y, weights=None):
    """Check ``objective_``, and that ``dual_gap_`` covers the error. Return value and optimum."""
    value, best = objective(entry, model, X, y, weights), optimum(entry, model, X, y, weights)
    assert model.objective_ == pytest.approx(value, rel=1e-9, abs=1e-20)
    assert model.dual_gap_ >= max(0, value - best - 1e-13 * value - 1e-20)
    return value, best


def assert_optimal(entry, model, X, y, weights=None):
    value, best = assert_true_gap(entry, model, X, y, weights)
    assert model.converged_
    assert model.dual_gap_ <= model.tol * value + 1e-12
    assert best == pytest.approx(value, rel=1.01 * model.tol + 1e-7, abs=1e-9)


def assert_same_model(entry, model, expected, X, y, weights=None, at=None, rtol=1e-8):
    """Compare objectives on the problem of ``expected``, and coefficients where they are unique."""
    at = at or solution(model)
    wanted = objective(entry, expected, X, y, weights)
    assert objective(entry, expected, X, y, weights, at) == pytest.approx(wanted, rel=rtol)
    if entry.has("unique"):
        assert_allclose(np.append(*at), np.append(*solution(expected)), atol=np.sqrt(rtol))
