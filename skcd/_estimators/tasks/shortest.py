"""Choose one among the many solutions of a small, rank-deficient least-squares problem."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from ..base.validation import Data
from .solutions import Solution


def shortest(solution: Solution, data: Data, fit_intercept: bool) -> Solution:
    """Return the solution with the same fit whose standardised coefficients have least norm."""
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    X = np.asarray(data.X.toarray() if sp.issparse(data.X) else data.X, dtype=np.float64)
    X, weights = X[weights > 0], weights[weights > 0]
    origin = X[0] * fit_intercept  # makes constant columns exactly zero
    means = np.average(X - origin, axis=0, weights=weights) * fit_intercept
    X = np.sqrt(weights)[:, None] * (X - origin - means)
    norms = np.linalg.norm(X, axis=0)
    norms[norms == 0] = 1
    _, values, directions = np.linalg.svd(X / norms, full_matrices=False)
    directions = directions[values > 1e-13 * values[0]]
    if len(directions) >= np.count_nonzero(X.any(axis=0)):
        return solution
    coef = directions.T @ (directions @ (norms * solution.coef[0])) / norms * X.any(axis=0)
    intercept = solution.intercept - (origin + means) @ (coef - solution.coef[0])
    return replace(solution, coef=coef[None], intercept=intercept)
