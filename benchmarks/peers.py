"""Peers that are not estimators, behind an estimator's ``fit``, ``coef_`` and ``intercept_``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import joblib
import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog, minimize

from .case import MANY

#: A path solver is led to a single alpha through these multiples of it, and not in one leap.
LEAD_IN = np.geomspace(30, 1, 8)


@dataclass
class Path:
    """A function of X and y that returns coefficients and intercepts, with a row for each alpha."""

    function: Callable
    keeps_last_only: bool = False

    def fit(self, X, y):
        coefs, intercepts = self.function(X, y)
        kept = -1 if self.keeps_last_only else slice(None)
        self.coef_, self.intercept_ = coefs[kept], intercepts[kept]
        return self


def path_solvers(loss, alphas, l1_ratio=1.0, fit_intercept=True, group_size=1):
    """Return glmnet and adelie as contenders, where they can fit this model."""
    is_single = np.ndim(alphas) == 0
    grid = alphas * LEAD_IN if is_single else alphas
    solvers = {"glmnet": _glmnet} if group_size == 1 else {}
    if loss != "multinomial":
        solvers["adelie"] = partial(_adelie, group_size, 1)
        solvers["adelie, threaded"] = partial(_adelie, group_size, joblib.cpu_count())
    # glmnet scales y before it applies a ridge, which makes its elastic net another one.
    if l1_ratio < 1:
        del solvers["glmnet"]

    def contender(solve, tol):
        # Their thresholds are on squared changes, and far below 1 at any useful accuracy.
        return Path(partial(solve, loss, grid, l1_ratio, fit_intercept, 1e-3 * tol), is_single)

    return {name: partial(contender, solve) for name, solve in solvers.items()}


def _column_major(X):
    return sp.csc_matrix(X) if sp.issparse(X) else np.asfortranarray(X)


def _glmnet(loss, alphas, l1_ratio, fit_intercept, threshold, X, y):
    import glmnet
    import pandas as pd
    from glmnet.paths.fastnet import FastNetControl

    names = {"gaussian": "Gauss", "binomial": "Log", "multinomial": "MultiClass", "cox": "Cox"}
    never_cut_short = FastNetControl(thresh=threshold, maxit=MANY, fdev=0.0, devmax=1.0)
    model = getattr(glmnet, f"{names[loss]}Net")(
        lambda_values=alphas, alpha=l1_ratio, standardize=False, control=never_cut_short
    )
    if loss == "cox":
        y = pd.DataFrame({"event": y[:, 0], "status": y[:, 1].astype(int)})
    else:
        model.fit_intercept = fit_intercept
    model.fit(_column_major(X), y)
    return model.coefs_, model.intercepts_


def _adelie(group_size, n_threads, loss, alphas, l1_ratio, fit_intercept, threshold, X, y):
    import adelie

    wrap = adelie.matrix.sparse if sp.issparse(X) else adelie.matrix.dense
    if loss == "cox":
        times, events = np.ascontiguousarray(y.T)
        glm = adelie.glm.cox(np.zeros_like(times), times, events, tie_method="breslow")
    else:
        glm = adelie.glm.gaussian(y) if loss == "gaussian" else adelie.glm.binomial((y + 1) / 2)
    state = adelie.grpnet(
        wrap(_column_major(X), n_threads=n_threads),
        glm,
        groups=np.arange(0, X.shape[1], group_size),
        alpha=l1_ratio,
        lmda_path=alphas,
        intercept=fit_intercept,
        tol=threshold,
        irls_tol=threshold,
        max_iters=MANY,
        early_exit=False,
        progress_bar=False,
        n_threads=n_threads,
    )
    return state.betas.toarray(), state.intercepts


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
