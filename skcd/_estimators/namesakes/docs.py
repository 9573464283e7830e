"""The docstring sections that namesakes share, and the decorators that publish them."""

from collections.abc import Callable
from typing import TypeVar

from ..base import docs
from ..base.stored import public

_OWN = {
    "l1_ratio": """\
l1_ratio : float, default=0.5
    The share of the norm in the penalty, from 0 to 1. The rest is the ridge.""",
    "limits": """\
tol : float, default=1e-4
    A fit has converged when its duality gap is at most ``tol`` times the objective. It goes
    further where scikit-learn's solver would.
max_iter : int
    The default stands for 100,000 passes over the data, and a higher value for more in
    proportion. A lower one is a number of passes.""",
    "coordinate_options": """\
copy_X : bool, default=True
    X is never changed, with either value.
selection : {"cyclic", "random"}, default="cyclic"
    Accepted, and without effect: the solver chooses its own order.
{random_state}""",
    "random_state": """\
random_state : int, random generator or None, default=None
    Seeds the order of the updates. None means 0, so fits repeat.""",
    "precompute": """\
precompute : bool, "auto" or array-like
    The solver decides for itself when a Gram matrix pays. One that is given must be that of X.
positive : bool, default=False
    Whether to keep the coefficients non-negative.""",
    "warm_start": """\
warm_start : bool, default=False
    Whether to start from the last fit, if it had the same shape.""",
    "verbose": """\
verbose : int, default=0
    Any positive value shows a progress bar.""",
    "n_jobs": """\
n_jobs : int, default=None
    Threads. None takes what OpenMP and the machine allow; negative values as in joblib.""",
    "grid": """\
eps : float, default=1e-3
    The smallest alpha of a chosen grid, relative to the largest.
alphas : int or array-like, default=100
    The values to try, or how many to choose, from the one that gives all zeros.
{cv}""",
    "cv": """\
cv : int, splitter or iterable, default=None
    None means 5 folds, stratified for a classifier.""",
    "grid_attributes": """\
alpha_ : float
    The value with the least mean squared error over the folds.
alphas_ : ndarray of shape (n_alphas,)
    The grid, in decreasing order.
mse_path_ : ndarray of shape (n_alphas, n_folds)
    The test errors.""",
    "ratios": """\
l1_ratio : float or array-like, default=0.5
    The shares of the norm in the penalty to try. With several, ``mse_path_`` and a chosen
    ``alphas_`` gain a first axis over them.""",
    "coefficients": """\
coef_ : ndarray of shape (n_features,)
    The coefficients.
intercept_ : float
    The intercept.""",
    "task_coefficients": """\
coef_ : ndarray of shape (n_tasks, n_features)
    The coefficients. A feature is used by all tasks or by none.
intercept_ : ndarray of shape (n_tasks,)
    The intercepts.""",
    "class_coefficients": """\
coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    The coefficients: one row for two classes.
intercept_ : ndarray of shape (1,) or (n_classes,)
    The intercepts.
classes_ : ndarray of shape (n_classes,)
    The labels.""",
    "logistic_options": """\
solver : str, default="lbfgs"
    "liblinear" penalises the intercept, and takes two classes only. With "lbfgs",
    "newton-cg", "newton-cholesky", "sag" or "saga" the intercept is free. The method is skcd's
    in every case, and takes every penalty.
intercept_scaling : float, default=1
    With "liblinear", the penalty treats the intercept over this number as a coefficient.
dual : bool, default=False
    Accepted, and without effect.
fit_intercept : bool, default=True
    Whether to fit an intercept.""",
    "machine_options": """\
fit_intercept : bool, default=True
    Whether to fit an intercept.
intercept_scaling : float, default=1
    The penalty treats the intercept over this number as a coefficient.
dual : bool or "auto", default="auto"
    Accepted, and without effect: the solver chooses between the primal and the dual.""",
    "glm_options": """\
alpha : float, default=1.0
    The strength of the ridge penalty.
{fit_intercept}
solver : {"lbfgs", "newton-cholesky"}, default="lbfgs"
    The solver whose accuracy is matched. The method is skcd's.
{limits}
{warm_start}
{verbose}""",
}
_SECTIONS = docs.SECTIONS | _OWN

T = TypeVar("T", bound=Callable)


def in_linear_model(target: T) -> T:
    return public(_documented(target), "skcd.linear_model")


def in_svm(target: T) -> T:
    return public(_documented(target), "skcd.svm")


def _documented(target: T) -> T:
    """A section may name others."""
    return docs.documented(docs.documented(target, _SECTIONS), _SECTIONS)
