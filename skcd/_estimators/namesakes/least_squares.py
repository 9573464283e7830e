"""``Lasso`` and ``ElasticNet``, for one task or several, and their paths."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.metadata_routing import UNUSED

from ..._engine.settings import Settings
from ..base.estimator import LinearRegressor, Self
from ..base.precomputed import check_gram, check_products
from ..base.validation import Data
from ..lasso import ParallelElasticNet
from ..selection.lasso_path import as_tuple
from ..selection.path import trace
from ..tasks.solutions import Solution
from .base import RIDGE_AIM, Namesake, compressed
from .docs import in_linear_model

#: Under a pure norm the true error is about the gap's square, so this share of ``tol`` is enough
#: for scikit-learn's best cases, in which it ends after a few passes.
_L1_AIM, _GROUP_AIM = 0.01, 0.9
_EXACT = 1e-24  # of the squares of y: residuals that are rounding errors
_PATH_OPTIONS = {"tol", "max_iter", "random_state", "selection"}


class LeastSquaresNamesake(Namesake, LinearRegressor):
    _multi_output = True
    _shares_features: ClassVar[bool] = False
    l1_ratio: float
    positive, precompute = False, False
    #: What a path was given as ``Xy``.
    _products: Any = None

    def _native(self) -> ParallelElasticNet:
        return ParallelElasticNet(
            l1_ratio=self.l1_ratio, positive=self.positive, fit_intercept=self.fit_intercept,
            groups=1 if self._shares_features else None,
        )  # fmt: skip

    def _aims(self) -> dict[str, float]:
        if self.l1_ratio < 1:
            return {"aim": min(RIDGE_AIM * self.tol, 1.0)}
        return {"aim": _GROUP_AIM if self._shares_features else _L1_AIM}

    def _prepare(self, data: Data) -> Data:
        if np.ndim(self.precompute):
            check_gram(self.precompute, data, self.fit_intercept)
        if self._products is not None:
            check_products(self._products, data)
        return data

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)
        if self._shares_features:
            model["coef_"] = np.atleast_2d(model["coef_"])
        return model if self.fit_intercept else model | {"intercept_": 0.0}

    @property
    def sparse_coef_(self) -> Any:
        """``coef_`` as a sparse matrix with one row per output."""
        return compressed(np.atleast_2d(self.coef_))


@in_linear_model
def enet_path(
    X: Any,
    y: Any,
    *,
    l1_ratio: float = 0.5,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    check_input: bool = True,
    **params: Any,
) -> tuple[Any, ...]:
    """Fit :class:`ElasticNet` without an intercept at a falling sequence of strengths.

    Parameters
    ----------
    X : {array-like, sparse matrix} of shape (n_samples, n_features)
        Training data.
    y : array-like of shape (n_samples,) or (n_samples, n_tasks)
        Targets. Several tasks are fitted as by :class:`MultiTaskElasticNet`.
    {l1_ratio}
    eps : float, default=1e-3
        The smallest alpha of a chosen grid, relative to the largest.
    n_alphas : int
        The size of the grid, if ``alphas`` is not given.
    alphas : int or array-like
        The strengths, or how many to choose. The default means 100.
    {precompute}
    Xy : array-like of shape (n_features,) or (n_features, n_tasks), default=None
        If given, it must be ``X.T @ y``.
    copy_X, check_input : bool, default=True
        X is always checked, and never changed.
    coef_init : array-like of shape (n_features,) or (n_tasks, n_features), default=None
        The starting point for the first alpha.
    {verbose}
    return_n_iter : bool, default=False
        Whether to return the passes that each alpha took.
    **params
        ``sample_weight``, and ``tol``, ``max_iter``, ``random_state`` and ``selection`` as in
        :class:`ElasticNet`.

    Returns
    -------
    alphas : ndarray of shape (n_alphas,)
        The strengths, in decreasing order.
    coefs : ndarray of shape (n_features, n_alphas) or (n_tasks, n_features, n_alphas)
        The coefficients.
    dual_gaps : ndarray of shape (n_alphas,)
        For each alpha, a bound on the objective minus the optimum.
    n_iters : list of int
        Only with ``return_n_iter``.
    """
    sample_weight = params.pop("sample_weight", None)
    params.pop("do_screening", None)  # screening here is safe, so it never changes a result
    if unknown := params.keys() - _PATH_OPTIONS:
        raise ValueError(
            f"Unexpected parameters {sorted(unknown)}. Beside its named arguments, a path takes "
            f"sample_weight and {sorted(_PATH_OPTIONS)}."
        )
    if np.ndim(y) == 2 and positive:
        raise ValueError(
            "positive=True needs a 1-D y. For several tasks use skcd.regularization_path with "
            "ParallelElasticNet(groups=1, positive=True)."
        )
    if alphas is None or (isinstance(alphas, str) and alphas == "warn"):
        alphas = 100 if n_alphas == "deprecated" else n_alphas
    kind = MultiTaskElasticNet if np.ndim(y) == 2 else ElasticNet
    model = kind(l1_ratio=l1_ratio, fit_intercept=False, copy_X=copy_X, **params)
    model.__dict__.update(precompute=precompute, positive=positive, verbose=verbose, _products=Xy)
    *result, n_iters = as_tuple(trace(model, X, y, sample_weight, alphas, eps, coef_init), y)
    return (*result, n_iters.tolist()) if return_n_iter else tuple(result)


@in_linear_model
def lasso_path(
    X: Any,
    y: Any,
    *,
    eps: float = 1e-3,
    n_alphas: Any = "deprecated",
    alphas: Any = "warn",
    precompute: Any = "auto",
    Xy: Any = None,
    copy_X: bool = True,
    coef_init: Any = None,
    verbose: int = False,
    return_n_iter: bool = False,
    positive: bool = False,
    **params: Any,
) -> tuple[Any, ...]:
    """Fit :class:`Lasso` without an intercept at a falling sequence of strengths.

    The arguments and the results are those of :func:`enet_path` with ``l1_ratio=1``.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd.linear_model import lasso_path
    >>> alphas, coefs, gaps = lasso_path(*load_diabetes(return_X_y=True), alphas=3)
    >>> (coefs != 0).sum(axis=0).tolist()
    [0, 7, 10]
    """
    named = {name: value for name, value in locals().items() if name != "params"}
    return enet_path(**named, l1_ratio=1.0, **params)


@in_linear_model
class ElasticNet(LeastSquaresNamesake):
    """Least squares with L1 and L2 penalties, as ``sklearn.linear_model.ElasticNet``.

    It minimises the objective of :class:`skcd.ParallelElasticNet`.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {l1_ratio}
    {fit_intercept}
    {precompute}
    {limits}
    {warm_start}
    {coordinate_options}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients. Each column of a 2-D y is fitted on its own.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept.
    {fitted_attributes}
    """

    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012
    path = staticmethod(enet_path)

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        precompute: Any = False,
        max_iter: int = 1000,
        copy_X: bool = True,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())

    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True
    ) -> Self:
        return LinearRegressor.fit(self, X, y, sample_weight)

    fit.__doc__ = ParallelElasticNet.fit.__doc__

    def _fitted(
        self, data: Data, solutions: Sequence[Solution], settings: Settings
    ) -> dict[str, Any]:
        fitted = super()._fitted(data, solutions, settings)
        if self.alpha == 0:  # there is no gap, but what is left of an exact fit bounds its excess
            objectives, scale = fitted["objective_"], np.mean(data.y**2, axis=0)
            is_exact = objectives <= _EXACT * (scale.sum() if len(solutions) == 1 else scale)
            fitted["dual_gap_"] = np.where(is_exact, objectives, np.nan)[()]
        return fitted | ({"n_iter_": fitted["n_iter_"].tolist()} if len(solutions) > 1 else {})


@in_linear_model
class Lasso(ElasticNet):
    """Least squares with an L1 penalty, as ``sklearn.linear_model.Lasso``.

    It minimises the objective of :class:`skcd.ParallelLasso`.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    {precompute}
    {limits}
    {warm_start}
    {coordinate_options}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients. Each column of a 2-D y is fitted on its own.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept.
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd.linear_model import Lasso
    >>> model = Lasso(alpha=0.1).fit(*load_diabetes(return_X_y=True))
    >>> round(model.objective_), model.converged_
    (1629, True)
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        precompute: Any = False,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        positive: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())


@in_linear_model
class MultiTaskElasticNet(ElasticNet):
    """The elastic net for tasks that share their features, as scikit-learn's of this name.

    With the residuals R and the coefficients w_j of feature j in all tasks, it minimises::

        ‖R‖² / (2 n_samples) + alpha * Σ_j (l1_ratio * ‖w_j‖ + (1 - l1_ratio) * ‖w_j‖² / 2)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {l1_ratio}
    {fit_intercept}
    {limits}
    {warm_start}
    {coordinate_options}

    Attributes
    ----------
    {task_coefficients}
    eps_ : float
        The gap that ``tol`` allowed.
    {fitted_attributes}
    """

    _shares_features = True
    fit = LinearRegressor.fit

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())

    def _check_targets(self, y: Any) -> np.ndarray:
        y = super()._check_targets(y)
        if y.ndim == 1:
            single = "Lasso" if isinstance(self, MultiTaskLasso) else "ElasticNet"
            raise ValueError(f"y has one task. Give it two dimensions, or use {single}.")
        return y

    def _fitted(
        self, data: Data, solutions: Sequence[Solution], settings: Settings
    ) -> dict[str, Any]:
        return super()._fitted(data, solutions, settings) | {"eps_": solutions[0].tolerated}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.single_output = False
        return tags


@in_linear_model
class MultiTaskLasso(MultiTaskElasticNet):
    """The Lasso for tasks that share their features, as scikit-learn's of this name.

    It is :class:`MultiTaskElasticNet` with ``l1_ratio=1``.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {fit_intercept}
    {limits}
    {warm_start}
    {coordinate_options}

    Attributes
    ----------
    {task_coefficients}
    eps_ : float
        The gap that ``tol`` allowed.
    {fitted_attributes}
    """

    l1_ratio = 1.0

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        fit_intercept: bool = True,
        copy_X: bool = True,
        max_iter: int = 1000,
        tol: float = 1e-4,
        warm_start: bool = False,
        random_state: Any = None,
        selection: str = "cyclic",
    ) -> None:
        self._store(locals())
