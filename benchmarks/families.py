"""The problems. Each states its objective with NumPy alone, and says who can minimise it.

A family takes X, y and ``ratio``, the penalty as a share of the weakest one that gives all zeros.
The SVM and ridge regression have no such penalty, and say what they do with ``ratio``.
"""

from functools import partial
from importlib import import_module

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy
from sklearn import linear_model, svm

import skcd

from . import paths, peers
from .case import MANY, Case, pull
from .data import as_counts, as_real, as_signs

GROUP_SIZE = 5
#: Peers whose estimators are built like scikit-learn's.
ALIKE = ("skglm", "celer")


def _maker(cls, **params):
    return lambda tol: cls(tol=tol, **params)


def _optional(package, name, **params):
    return lambda tol: getattr(import_module(package), name)(tol=tol, **params)


def _mean_square(X):
    """Return the mean of the squared entries."""
    entries = X.data if sp.issparse(X) else X.ravel()
    return entries @ entries / (X.shape[0] * X.shape[1])


def _group_norms(vector):
    return np.sqrt(np.add.reduceat(vector**2, np.arange(0, len(vector), GROUP_SIZE)))


def _groups(n_features):
    """Return the columns of each group, and the groups' weights."""
    starts = range(0, n_features, GROUP_SIZE)
    groups = [list(range(j, min(j + GROUP_SIZE, n_features))) for j in starts]
    return groups, np.sqrt([len(group) for group in groups])


def _penalised_squares(X, y, ratio, l1_ratio):
    y = as_real(y)
    alpha = ratio * np.abs(pull(X, y - y.mean())).max() / l1_ratio

    def objective(w, b):
        penalty = l1_ratio * np.abs(w).sum() + (1 - l1_ratio) * (w @ w) / 2
        return np.mean((y - X @ w - b) ** 2) / 2 + alpha * penalty

    name, params = "Lasso", {"alpha": alpha}
    if l1_ratio < 1:
        name, params = "ElasticNet", {"alpha": alpha, "l1_ratio": l1_ratio}
    contenders = {
        "skcd": _maker(getattr(skcd, f"Parallel{name}"), **params),
        **peers.path_solvers("gaussian", alpha, l1_ratio=l1_ratio),
        "scikit-learn": _maker(getattr(linear_model, name), max_iter=MANY, **params),
        **{package: _optional(package, name, max_iter=1000, **params) for package in ALIKE},
    }
    return Case(y, objective, contenders)


def hinge_svm(X, y, ratio):
    """C is 1 / ``ratio`` over the mean squared norm of a row. The intercept is penalised."""
    y, C = as_signs(y), 1 / (ratio * _mean_square(X) * X.shape[1])
    params = {"C": C, "loss": "hinge", "intercept_scaling": 1.0}

    def objective(w, b):
        return (w @ w + b * b) / 2 + C * np.maximum(1 - y * (X @ w + b), 0).sum()

    contenders = {
        "skcd": _maker(skcd.AcceleratedSVMDual, **params),
        "scikit-learn": _maker(svm.LinearSVC, max_iter=MANY, random_state=0, **params),
    }
    return Case(y, objective, contenders)


def logistic(X, y, ratio):
    """Without an intercept, which LIBLINEAR would penalise and celer does not fit."""
    y = as_signs(y)
    alpha = ratio * np.abs(pull(X, y / 2)).max()
    params = {"C": 1 / (alpha * len(y)), "fit_intercept": False}
    has_penalty = linear_model.LogisticRegression().get_params().get("penalty") == "l2"
    l1 = {"penalty": "l1"} if has_penalty else {"l1_ratio": 1.0}  # scikit-learn 1.8 changed this
    liblinear = {"solver": "liblinear", "max_iter": MANY, "random_state": 0, **l1}

    def objective(w, _):
        return np.logaddexp(0, -y * (X @ w)).mean() + alpha * np.abs(w).sum()

    contenders = {
        "skcd": _maker(skcd.SparseLogisticRegression, **params),
        **peers.path_solvers("binomial", alpha, fit_intercept=False),
        "scikit-learn": _maker(linear_model.LogisticRegression, **liblinear, **params),
        "skglm": _optional(
            "skglm", "SparseLogisticRegression", alpha=alpha, fit_intercept=False, max_iter=1000
        ),
        "celer": _optional("celer", "LogisticRegression", max_iter=1000, **params),
    }
    return Case(y, objective, contenders)


def group_lasso(X, y, ratio):
    y, (groups, weights) = as_real(y), _groups(X.shape[1])
    alpha = ratio * (_group_norms(pull(X, y - y.mean())) / weights).max()
    params = {"groups": groups, "weights": weights, "alpha": alpha, "max_iter": 1000}

    def objective(w, b):
        return np.mean((y - X @ w - b) ** 2) / 2 + alpha * (weights @ _group_norms(w))

    contenders = {
        "skcd": _maker(skcd.GroupLassoBCD, groups=GROUP_SIZE, alpha=alpha),
        **peers.path_solvers("gaussian", alpha, group_size=GROUP_SIZE),
        **{package: _optional(package, "GroupLasso", **params) for package in ALIKE},
    }
    return Case(y, objective, contenders)


def group_logistic(X, y, ratio):
    y, (_, weights) = as_signs(y), _groups(X.shape[1])
    alpha = ratio * (_group_norms(pull(X, (y - y.mean()) / 2)) / weights).max()

    def objective(w, b):
        return np.logaddexp(0, -y * (X @ w + b)).mean() + alpha * (weights @ _group_norms(w))

    def with_skglm(tol):
        from skglm import GeneralizedLinearEstimator, datafits, penalties, solvers

        columns = np.arange(X.shape[1], dtype=np.int32)
        starts = np.append(columns[::GROUP_SIZE], len(columns)).astype(np.int32)
        return GeneralizedLinearEstimator(
            datafits.LogisticGroup(starts, columns),
            penalties.WeightedGroupL2(alpha, weights, starts, columns),
            solvers.GroupProxNewton(tol=tol, max_iter=1000, fit_intercept=True),
        )

    contenders = {"skcd": _maker(skcd.GroupLassoClassifier, groups=GROUP_SIZE, alpha=alpha)}
    contenders |= peers.path_solvers("binomial", alpha, group_size=GROUP_SIZE)
    return Case(y, objective, contenders | ({} if sp.issparse(X) else {"skglm": with_skglm}))


def quantile(X, y, ratio):
    y = as_real(y)
    signs = np.sign(y - np.median(y))
    alpha = ratio * np.abs(pull(X, (signs - signs.mean()) / 2)).max()

    def objective(w, b):
        return np.abs(y - X @ w - b).mean() / 2 + alpha * np.abs(w).sum()

    contenders = {
        "skcd": _maker(skcd.L1Regressor, alpha=alpha),
        "scikit-learn": lambda _: linear_model.QuantileRegressor(alpha=alpha),
    }
    return Case(y, objective, contenders)


def minimax(X, y, ratio):
    y = as_real(y)
    highest, lowest = y == y.max(), y == y.min()
    alpha = ratio * np.abs(X.T @ (highest / highest.sum() - lowest / lowest.sum())).max() / 2

    def objective(w, b):
        return np.abs(y - X @ w - b).max() + alpha * np.abs(w).sum()

    contenders = {
        "skcd": _maker(skcd.LInfRegressor, alpha=alpha),
        "SciPy HiGHS": lambda _: peers.MinimaxProgram(alpha),
    }
    return Case(y, objective, contenders)


def boost(X, y, ratio):
    y = as_signs(y)
    alpha = ratio * np.abs(pull(X, y * np.exp(-y * np.arctanh(y.mean())))).max()

    def objective(w, b):
        return np.exp(-y * (X @ w + b)).mean() + alpha * np.abs(w).sum()

    contenders = {
        "skcd": _maker(skcd.ExpLossBoost, alpha=alpha),
        "SciPy L-BFGS-B": _maker(peers.SplitExponential, alpha=alpha),
    }
    return Case(y, objective, contenders)


def ridge(X, y, ratio):
    """alpha is ``ratio`` times the mean squared norm of a column."""
    y, alpha = as_real(y), ratio * _mean_square(X) * X.shape[0]

    def objective(w, b):
        return (np.sum((y - X @ w - b) ** 2) + alpha * (w @ w)) / 2

    contenders = {
        "skcd": _maker(skcd.BlockLeastSquares, alpha=alpha),
        "scikit-learn": _maker(linear_model.Ridge, alpha=alpha),
        "scikit-learn LSQR": _maker(linear_model.Ridge, alpha=alpha, solver="lsqr", max_iter=MANY),
    }
    return Case(y, objective, contenders)


def poisson(X, y, ratio):
    """With scikit-learn's L2 penalty, at ``ratio`` times a column's mean curvature at the start."""
    y = as_counts(y)
    alpha = ratio * _mean_square(X) * y.mean()

    def objective(w, b):
        scores = X @ w + b
        return np.mean(np.exp(scores) - y * scores + xlogy(y, y) - y) + alpha * (w @ w) / 2

    theirs = partial(_maker, linear_model.PoissonRegressor, alpha=alpha, max_iter=MANY)
    contenders = {
        "skcd": _maker(skcd.SparsePoissonRegressor, alpha=alpha, l1_ratio=0.0),
        "scikit-learn": theirs(),
    }
    if X.shape[1] <= 5000:  # it forms the whole Hessian
        contenders["scikit-learn Newton"] = theirs(solver="newton-cholesky")
    return Case(y, objective, contenders)


WIDE, TALL, SPARSE = (500, 5000, 1), (3000, 50, 1), (20_000, 50_000, 0.001)

#: Each family, with the samples, features and density of its generated data.
FAMILIES = {
    "lasso": (partial(_penalised_squares, l1_ratio=1.0), WIDE),
    "elastic-net": (partial(_penalised_squares, l1_ratio=0.5), SPARSE),
    "path": (paths.lasso, WIDE),
    "logistic-path": (paths.logistic, WIDE),
    "multinomial-path": (paths.multinomial, TALL),
    "cox-path": (paths.cox, TALL),
    "svm": (hinge_svm, SPARSE),
    "logistic": (logistic, SPARSE),
    "group-lasso": (group_lasso, WIDE),
    "group-logistic": (group_logistic, WIDE),
    "quantile": (quantile, TALL),
    "minimax": (minimax, TALL),
    "boost": (boost, WIDE),
    "ridge": (ridge, SPARSE),
    "poisson": (poisson, (20_000, 100, 1)),
}
