"""``lasso_path`` and ``enet_path``, with scikit-learn's signatures."""

from typing import Any

import numpy as np

from ..lasso import ParallelElasticNet
from .path import trace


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
    sparse: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """Compute the coefficients of :class:`ParallelElasticNet`, without intercept, along a path.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,) or (n_samples, n_outputs)
        Targets. Several outputs share their features, as in ``MultiTaskElasticNet``.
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
    sparse : bool, default=False
        Whether ``coefs`` is a SciPy sparse array of the same shape: CSC or, with three axes, COO.
        The dense array is then never formed.
    **params
        ``penalty_weights``, ``selection`` and the solver parameters of
        :class:`ParallelElasticNet`. ``max_iter`` limits each alpha, ``max_time`` the whole path.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The strengths, in decreasing order.
    coefs : ndarray of shape (n_features, n_alphas) or (n_outputs, n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        For each alpha, a bound on the objective minus the optimum.
    n_iters : ndarray of shape (n_alphas,)
        Only with ``return_n_iter``.
    """
    for name in sorted(params.keys() & {"alpha", "fit_intercept", "warm_start"}):
        raise ValueError(
            f"A path has no parameter {name!r}: it takes alphas and fits no intercept."
        )
    if n_alphas is not None and np.ndim(alphas) == 0 and alphas not in (None, n_alphas):
        raise ValueError(f"n_alphas={n_alphas} contradicts alphas={alphas}. Give only alphas.")
    if np.ndim(y) == 2 and positive:
        raise ValueError(
            "With a 2-D y the path does not take positive, as scikit-learn's does not. Use "
            "regularization_path with ParallelElasticNet(groups=1, positive=True) for that."
        )
    model = ParallelElasticNet(
        l1_ratio=l1_ratio, precompute=precompute, copy_X=copy_X, verbose=verbose, positive=positive,
        fit_intercept=False, groups=1 if np.ndim(y) == 2 else None,
    )  # fmt: skip
    if params.keys() <= vars(model).keys():
        model.__dict__.update(params)  # set_params takes longer than a small path
    else:
        model.set_params(**params)
    if Xy is not None and np.shape(Xy) != (*np.shape(X)[1:], *np.shape(y)[1:]):
        raise ValueError(f"Xy has shape {np.shape(Xy)}, which is not that of X.T @ y.")
    if alphas is None:
        alphas = 100 if n_alphas is None else n_alphas
    result = as_tuple(trace(model, X, y, sample_weight, alphas, eps, coef_init, sparse), y)
    return result if return_n_iter else result[:3]


def as_tuple(path: Any, y: Any) -> tuple[Any, ...]:
    """Return the alphas, the coefficients with those on their last axis, gaps and passes."""
    coefs = path.coefs
    if np.ndim(y) == 2:
        coefs = coefs.reshape((len(path.alphas), np.shape(y)[1], coefs.shape[-1]))
    return path.alphas, coefs.transpose((*range(1, coefs.ndim), 0)), path.dual_gaps, path.n_iters


def lasso_path(X: Any, y: Any, **params: Any) -> tuple[Any, ...]:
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
    [0, 3, 4, 5]
    """
    return enet_path(X, y, l1_ratio=1.0, **params)
