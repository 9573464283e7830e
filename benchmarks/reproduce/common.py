"""Run a method as published, and read its progress."""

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
    message: str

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
    seen = {}

    def record(state):
        seen[state.nit] = measure(state)
        if state.nit >= n_iterations or seen[state.nit] <= target:
            raise StopIteration

    if options["solver"] in ("pcdm", "approx"):
        options["restart"] = False
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # the trace keeps the message
        result = skcd.minimize(A, b, callback=record, tol=0, **AS_PUBLISHED | options)
    return Trace(np.array(list(seen)), np.array(list(seen.values())), result.message)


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
