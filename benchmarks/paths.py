"""Families of fifty L1 problems, from the strength that gives all zeros down to ``ratio`` times
that. Each of them must reach the accuracy."""

from functools import partial
from importlib import import_module

import numpy as np
from scipy.special import logsumexp

import skcd

from .case import MANY, Case, pull
from .data import as_classes, as_real, as_signs, as_survival
from .peers import Path, path_solvers

N_ALPHAS = 50


def _grid(X, null_slopes, ratio):
    return np.abs(pull(X, null_slopes)).max() * np.geomspace(1, ratio, N_ALPHAS)


def _objective(X, alphas, loss):
    def objective(coefs, intercepts):
        models = zip(alphas, coefs, intercepts, strict=True)
        return np.array([loss(X @ w + b) + alpha * np.abs(w).sum() for alpha, w, b in models])

    return objective


def _ours(kind, values, **params):
    def solve(tol, X, y):
        path = skcd.regularization_path(kind(tol=tol, **params), X, y, alphas=values)
        coefs = path.coefs.swapaxes(1, -1)  # classes last, as the peers have them
        return coefs[..., 0] if coefs.shape[2:] == (1,) else coefs, path.intercepts

    return {"skcd": lambda tol: Path(partial(solve, tol))}


def lasso(X, y, ratio):
    """Without an intercept, as ``lasso_path`` has it."""
    y = as_real(y) - as_real(y).mean()
    alphas = _grid(X, y, ratio)

    def like_scikit_learn(package, name, **params):
        def solve(tol, X, y):
            function = getattr(import_module(package), name)
            return function(X, y, alphas=alphas, tol=tol, **params)[1].T, np.zeros(N_ALPHAS)

        return lambda tol: Path(partial(solve, tol))

    contenders = {
        "skcd": like_scikit_learn("skcd", "lasso_path"),
        **path_solvers("gaussian", alphas, fit_intercept=False),
        "scikit-learn": like_scikit_learn("sklearn.linear_model", "lasso_path", max_iter=MANY),
        "celer": like_scikit_learn("celer", "celer_path", pb="lasso", max_iter=1000),
    }
    return Case(y, _objective(X, alphas, lambda f: np.mean((y - f) ** 2) / 2), contenders)


def logistic(X, y, ratio):
    y = as_signs(y)
    alphas = _grid(X, (y - y.mean()) / 2, ratio)
    contenders = _ours(skcd.SparseLogisticRegression, 1 / (len(y) * alphas))
    contenders |= path_solvers("binomial", alphas)
    return Case(y, _objective(X, alphas, lambda f: np.logaddexp(0, -y * f).mean()), contenders)


def multinomial(X, y, ratio):
    y = as_classes(y)
    is_own = y[:, None] == np.arange(y.max() + 1)
    alphas = _grid(X, is_own - is_own.mean(axis=0), ratio)

    def loss(scores):
        return np.mean(logsumexp(scores, axis=1) - scores[is_own])

    contenders = _ours(skcd.SparseLogisticRegression, 1 / (len(y) * alphas))
    return Case(y, _objective(X, alphas, loss), contenders | path_solvers("multinomial", alphas))


def cox(X, y, ratio):
    """No two times are equal."""
    y = as_survival(y)
    order = y[:, 0].argsort()
    events = y[order, 1]
    residuals = np.empty(len(y))
    residuals[order] = events - np.cumsum(events / np.arange(len(y), 0, -1))
    alphas = _grid(X, residuals, ratio)

    def loss(risks):
        risks = risks[order]
        return np.mean(events * (np.logaddexp.accumulate(risks[::-1])[::-1] - risks))

    contenders = _ours(skcd.SparseCoxRegressor, alphas, ties="breslow")
    contenders |= path_solvers("cox", alphas, fit_intercept=False)
    return Case(y, _objective(X, alphas, loss), contenders)
