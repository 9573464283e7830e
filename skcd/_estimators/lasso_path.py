"""``lasso_path`` and ``enet_path``, with scikit-learn's signatures."""

import time
from typing import Any

import numpy as np

from .._solvers.progress import progress_bar
from .base import Run
from .lasso import ParallelElasticNet
from .parameters import check_parameters
from .path import GRID_RULES, count_strengths, make_grid, trace
from .report import count_iterations, warn_if_unconverged
from .validation import check_data


def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: int | None = None,
    alphas: Any = None,
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    sample_weight: Any = None,
    **params: Any,
) -> tuple[np.ndarray, ...]:
    """Compute the coefficients of :class:`ParallelElasticNet`, without intercept, along a path.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,)
        Targets.
    l1_ratio : float, default=0.5
        The share of L1 in the penalty.
    eps : float, default=1e-3
        The ratio of the last alpha of an automatic grid to the first.
    n_alphas : int, default=None
        Another name for an integer ``alphas``.
    alphas : int or array-like, default=None
        The strengths, or how many to choose; None means 100.
    precompute, copy_X, positive, verbose
        As in :class:`ParallelElasticNet`.
    Xy : array-like of shape (n_features,), default=None
        ``X.T @ y``. Only its shape is checked: the first pass over X computes it anyway.
    coef_init : array-like of shape (n_features,), default=None
        The starting point for the first alpha.
    return_n_iter : bool, default=False
        Whether to return the passes that each alpha took.
    check_input : bool, default=True
        False permits skipping the input checks. They cost so little that they still run.
    sample_weight : array-like of shape (n_samples,), default=None
        Non-negative weights.
    **params
        ``penalty_weights``, ``selection`` and the solver parameters of
        :class:`ParallelElasticNet`. ``max_iter`` limits each alpha, ``max_time`` the whole path.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The strengths, in decreasing order.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        For each alpha, a bound on the objective minus the optimum.
    n_iters : list of int
        Only with ``return_n_iter``.
    """
    started = time.perf_counter()
    for name in sorted(params.keys() & {"alpha", "fit_intercept", "warm_start"}):
        raise ValueError(
            f"A path has no parameter {name!r}: it takes alphas and fits no intercept."
        )
    model = ParallelElasticNet(l1_ratio=l1_ratio, fit_intercept=False, positive=positive)
    model.set_params(precompute=precompute, copy_X=copy_X, verbose=verbose, **params)
    check_parameters("the path", {"eps": eps}, GRID_RULES)
    settings = model._settings()
    data = check_data(model, X, y, sample_weight, settings.n_threads)
    for name, value in (("Xy", Xy), ("coef_init", coef_init)):
        if value is not None and (
            np.shape(value) != data.X.shape[1:] or not np.isfinite(value).all()
        ):
            raise ValueError(f"{name} must be a finite array of shape {data.X.shape[1:]}.")
    if alphas is None:
        alphas = 100 if n_alphas is None else n_alphas
    count = count_strengths(alphas, "alphas")
    start = None if coef_init is None else np.asarray(coef_init, dtype=np.float64)
    with model._session(data), progress_bar(verbose, "path", count) as progress:
        run = Run(settings, started, progress)
        task = model._tasks(data, settings, count)[0]()
        grid = make_grid(alphas, eps, [task], run)
        solutions = trace(task, grid, start, run)
    warn_if_unconverged("The path", solutions, settings)
    coefs = np.array([solution.coef for solution in solutions], dtype=data.X.dtype).T
    result = (grid, coefs, np.array([solution.gap for solution in solutions]))
    if return_n_iter:
        return *result, np.array([count_iterations(s, settings) for s in solutions])
    return result


def lasso_path(X: Any, y: Any, **params: Any) -> tuple[np.ndarray, ...]:
    """Compute the coefficients of :class:`ParallelLasso`, without intercept, along a path.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,)
        Targets.
    **params
        Any argument of :func:`enet_path` but ``l1_ratio``.

    Returns
    -------
    alphas, coefs, dual_gaps
        As from :func:`enet_path`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import lasso_path
    >>> alphas, coefs, gaps = lasso_path(*load_diabetes(return_X_y=True), alphas=4, eps=0.1)
    >>> (coefs != 0).sum(axis=0).tolist()
    [0, 2, 4, 5]
    """
    return enet_path(X, y, l1_ratio=1.0, **params)
