"""Choose one among the many solutions of a small, rank-deficient problem without a penalty."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..base.validation import Data
from .rounding import single
from .solutions import Solution

#: Relative to the largest, a singular value that counts as zero.
_NULL = 1e-13
#: Relative to the largest, a change in the predictions that counts as none, for each precision.
_UNCHANGED, _UNCHANGED_SINGLE = 1e-9, 1e-6


def shortest(
    solution: Solution, data: Data, fit_intercept: bool, most_cost: float, standardises: bool
) -> Solution:
    """Return the solution with the same predictions whose coefficients have least norm, if an SVD
    of X costs no more than ``most_cost``."""
    n_samples, size = data.X.shape
    if data.is_distributed or n_samples * size * min(n_samples, size) > most_cost:
        return solution
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    X = np.asarray(data.X.toarray() if sp.issparse(data.X) else data.X, dtype=np.float64)
    X, weights = X[weights > 0], weights[weights > 0]
    origin = X[0] * fit_intercept  # makes constant columns exactly zero
    means = np.average(X - origin, axis=0, weights=weights) * fit_intercept
    X = np.sqrt(weights)[:, None] * (X - origin - means)
    norms = np.linalg.norm(X, axis=0)
    norms[norms == 0] = 1
    _, values, directions = np.linalg.svd(X / norms, full_matrices=False)
    directions = directions[values > _NULL * values[0]]
    if len(directions) >= np.count_nonzero(X.any(axis=0)):
        return solution
    if standardises:
        coef = (norms * solution.coef) @ directions.T @ directions / norms * X.any(axis=0)
    else:
        basis = np.linalg.qr((directions * norms).T)[0]
        coef = solution.coef @ basis @ basis.T * X.any(axis=0)
    coef = single(coef) if data.is_single else coef
    exact = solution.intercept - (coef - solution.coef) @ (origin + means)
    intercept = single(exact) if data.is_single else exact
    # The report describes the model as it was. Rounding can change it where terms cancel, and on
    # columns of very different sizes the basis has lost the small ones.
    change = X @ (coef - solution.coef).T + np.outer(np.sqrt(weights), intercept - exact)
    allowed = _UNCHANGED_SINGLE if data.is_single else _UNCHANGED
    if np.abs(change).max() > allowed * np.abs(X @ solution.coef.T).max():
        return solution
    return replace(solution, coef=coef, intercept=intercept)
