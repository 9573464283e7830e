"""Run a method as published, and read its progress."""

import time
import warnings
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import skcd

#: All the blocks, drawn independently, on one thread so that the counts repeat anywhere.
AS_PUBLISHED = {"working_set": False, "sampling": "nice", "n_jobs": 1}


@dataclass
class Trace:
    iterations: np.ndarray
    values: np.ndarray
    #: Without the time that the measure took.
    seconds: np.ndarray
    message: str = ""
    #: A lower bound on the optimum, and the mean factor by which steps were shortened.
    bound: float = np.nan
    beta: float = np.nan

    def reaches(self, target):
        """Return the iterations to a value, interpolated on a log scale, or NaN."""
        below = np.flatnonzero(self.values <= target)
        if len(below) == 0:
            return np.nan
        pair = [below[0], max(below[0] - 1, 0)]
        logs = np.log(np.maximum(self.values[pair], 1e-300))
        return np.interp(np.log(target), logs, self.iterations[pair])


def trace(A, b, n_iterations, measure, target=0.0, **options):
    """Record ``measure(state)`` after each pass, until a count of iterations or a target."""
    seen, started = {}, time.perf_counter()

    def record(state):
        nonlocal started
        seconds = time.perf_counter() - started
        seen[state.nit] = measure(state), seconds
        started = time.perf_counter() - seconds
        if state.nit >= n_iterations or seen[state.nit][0] <= target:
            raise StopIteration

    if options["solver"] in ("pcdm", "approx"):
        options["restart"] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the trace keeps the message
        result = skcd.minimize(A, b, callback=record, tol=0, **AS_PUBLISHED | options)
    (values, seconds), bound = np.array(list(seen.values())).T, result.fun - result.dual_gap
    return Trace(np.array(list(seen)), values, seconds, result.message, bound, result.plan.beta)


def svm_dual(X, y):
    """Return A, b and the options that state the dual for C = 1, and the measure of its gap."""
    A = sp.csc_array(X.T * y)

    def gap(state):
        w = A @ state.x
        return (w @ w / 2 + np.maximum(0, 1 - A.T @ w).sum() + state.fun) / len(y)

    problem = {"penalty": skcd.penalties.Box(0, 1), "linear": -np.ones(len(y))}
    return A, np.zeros(X.shape[1]), problem, gap


def excess_over(optimum):
    """Return the measure of the relative error in the objective."""
    return lambda state: state.fun / optimum - 1


def scale_columns(A, norms=1.0):
    """Return a sparse matrix with its columns scaled to these norms."""
    current = np.sqrt(A.power(2).sum(axis=0))
    return sp.csc_array(A @ sp.diags_array(norms / np.where(current > 0, current, 1)))


def least_squares(seed=0):
    """Return A, b and the optimum: 8,000 rows of 1 to 20 positive entries, 2,000 unit columns."""
    rng = np.random.default_rng(seed)
    A = skcd.datasets.make_sparse_rows(rng.integers(1, 21, 8000), 2000, random_state=rng)
    A.data = rng.random(A.nnz)
    A = scale_columns(A)
    b = A @ rng.standard_normal(2000) + 0.1 * rng.standard_normal(8000)
    residual = b - A @ sp.linalg.lsqr(A, b, atol=1e-14, btol=1e-14)[0]
    return A, b, residual @ residual / 2
