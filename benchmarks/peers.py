"""Peers that are not estimators, behind an estimator's ``fit``, ``coef_`` and ``intercept_``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog, minimize


@dataclass
class Path:
    """A function of X and y that returns ``alphas, coefs, ...``."""

    function: Callable

    def fit(self, X, y):
        self.coef_, self.intercept_ = self.function(X, y)[1].T, 0.0
        return self


@dataclass
class MinimaxProgram:
    """Minimax regression as a linear programme for HiGHS, in (w+, w-, intercept, level)."""

    alpha: float

    def fit(self, X, y):
        X, ones, size = sp.csr_matrix(X), np.ones((len(y), 1)), X.shape[1]
        result = linprog(
            np.append(np.full(2 * size, self.alpha), [0, 1]),
            A_ub=sp.bmat([[X, -X, ones, -ones], [-X, X, -ones, -ones]]),
            b_ub=np.append(y, -y),
            bounds=[(0, None)] * (2 * size) + [(None, None), (0, None)],
        )
        if not result.success:
            raise RuntimeError(result.message)
        self.coef_, self.intercept_ = result.x[:size] - result.x[size:-2], result.x[-2]
        return self


@dataclass
class SplitExponential:
    """The exponential loss with an L1 penalty by L-BFGS-B, in (w+, w-, intercept)."""

    alpha: float
    tol: float

    def fit(self, X, y):
        size = X.shape[1]

        def evaluate(z):
            losses = np.exp(np.minimum(-y * (X @ (z[:size] - z[size:-1]) + z[-1]), 300)) / len(y)
            pull = X.T @ (y * losses)
            gradient = np.concatenate([self.alpha - pull, self.alpha + pull, [-y @ losses]])
            return losses.sum() + self.alpha * z[:-1].sum(), gradient

        z = minimize(
            evaluate,
            np.zeros(2 * size + 1),
            jac=True,
            method="L-BFGS-B",
            bounds=[(0, None)] * (2 * size) + [(None, None)],
            options={"ftol": self.tol, "gtol": 0, "maxiter": 10**6, "maxfun": 10**6},
        ).x
        self.coef_, self.intercept_ = z[:size] - z[size:-1], z[-1]
        return self
