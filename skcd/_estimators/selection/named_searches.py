"""The cross-validated estimators that follow scikit-learn's."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, column_or_1d

from ..._typing import Floats
from ..base.docs import documented
from ..base.estimator import LinearEstimator
from ..base.parameters import COUNT
from ..base.stored import public, with_shared_parameters
from ..group_lasso import GroupLassoBCD
from ..lasso import ParallelElasticNet, ParallelLasso
from ..logistic import SparseLogisticRegression
from .path import spread_Cs
from .results import Search
from .routing import RowInputRequests
from .search import PathSearch


class NamedSearch(PathSearch):
    """Passes the parameters that it shares with an estimator on to it."""

    _estimator_class: ClassVar[type[LinearEstimator]]

    def _template(self) -> LinearEstimator:
        return with_shared_parameters(self._estimator_class, self)


def ratio_variants(values: Any, name: str) -> list[dict[str, Any]]:
    if np.size(values) == 0:
        raise ValueError(f"{name} is empty.")
    return [{"l1_ratio": ratio} for ratio in np.ravel(values).tolist()]


def replace_fit(classifier: LinearEstimator, model: Floats) -> None:
    """Give it coefficients followed by intercepts, and drop what describes its own solve."""
    kept = ("classes_", "n_features_in_", "feature_names_in_")
    state = {k: v for k, v in vars(classifier).items() if k in kept or k[-1] != "_"}
    classifier.__dict__ = state | {"coef_": model[:, :-1], "intercept_": model[:, -1]}


class RegressionSearch(RegressorMixin, NamedSearch):
    score = PathSearch.score

    def _scores_by_squared_error(self) -> bool:
        return self.scoring is None

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        errors = -search.scores[0] if len(search.variants) == 1 else -search.scores
        chosen = {f"{name}_": value for name, value in search.variants[search.best[0]].items()}
        return chosen | ({"mse_path_": errors} if self.scoring is None else {})


@public
@documented
class ParallelElasticNetCV(RegressionSearch):
    """The elastic net with ``alpha`` and ``l1_ratio`` cross-validated, like ``ElasticNetCV``.

    Parameters that are not listed here are those of :class:`ParallelElasticNet`.

    Parameters
    ----------
    l1_ratio : float or array-like, default=0.5
        The shares of L1 to try. With several, ``mse_path_`` and a chosen ``alphas_`` gain a first
        axis over them.
    eps : float, default=1e-3
        The smallest alpha of a chosen grid, relative to the largest.
    alphas : int or array-like, default=100
        The values to try, or how many to choose, from the one that gives all zeros.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means the mean squared error.
    {store_paths}

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    alphas_ : ndarray of shape (n_alphas,)
        The grid, in decreasing order.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The test errors, when ``scoring`` is None.
    l1_ratio_ : float
        The chosen share of L1.
    {search_attributes}
    """

    _estimator_class = ParallelElasticNet
    groups: Any
    l1_ratio: Any

    def __init__(
        self,
        *,
        l1_ratio: Any = 0.5,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        one_standard_error: bool = False,
        scoring: Any = None,
        store_paths: bool = False,
        positive: bool = False,
        bounds: Any = None,
        penalty_weights: Any = None,
        groups: Any = None,
        group_weights: Any = None,
        overlap: str = "error",
        standardize: bool = False,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str | None = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _variants(self) -> list[dict[str, Any]]:
        return ratio_variants(self.l1_ratio, "l1_ratio")

    def _check_targets(self, y: Any) -> Any:
        return _single_output(y) if self.groups is None else y

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        given = {} if COUNT.accepts(self.alphas) else {"alphas_": search.grids[0]}
        return super()._own_attributes(search, best) | given


def _single_output(y: Any) -> Any:
    if y is not None and np.asarray(y).ndim == 2 and np.shape(y)[1] > 1:
        raise ValueError("y has several outputs. Use GroupLassoBCDCV or PathSearchCV for those.")
    return y if y is None else column_or_1d(y, warn=True)


@public
@documented
class ParallelLassoCV(RegressionSearch):
    """The Lasso with ``alpha`` chosen by cross-validation, in place of ``LassoCV``.

    Parameters that are not listed here are those of :class:`ParallelLasso`.

    Parameters
    ----------
    eps : float, default=1e-3
        The smallest alpha of a chosen grid, relative to the largest.
    alphas : int or array-like, default=100
        The values to try, or how many to choose, from the one that gives all zeros.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means the mean squared error.
    {store_paths}

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    alphas_ : ndarray of shape (n_alphas,)
        The grid, in decreasing order.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The test errors, when ``scoring`` is None.
    {search_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelLassoCV
    >>> round(ParallelLassoCV().fit(*load_diabetes(return_X_y=True)).alpha_, 4)
    0.0038
    """

    _estimator_class = ParallelLasso

    def __init__(
        self,
        *,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        one_standard_error: bool = False,
        scoring: Any = None,
        store_paths: bool = False,
        positive: bool = False,
        bounds: Any = None,
        penalty_weights: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        precompute: Any = "auto",
        copy_X: bool = True,
        selection: str | None = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _check_targets(self, y: Any) -> Any:
        return _single_output(y)


@public
@documented
class GroupLassoBCDCV(RegressionSearch):
    """The group lasso with ``alpha`` chosen by cross-validation.

    Parameters that are not listed here are those of :class:`GroupLassoBCD`.

    Parameters
    ----------
    l1_ratio : float or array-like, default=0.0
        The shares of L1 to try. With several, ``alphas_`` and ``mse_path_`` gain a first axis.
    eps : float, default=1e-3
        The smallest alpha of a chosen grid, relative to the largest.
    alphas : int or array-like, default=100
        The values to try, or how many to choose, from the one that gives all zeros.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means the mean squared error.
    {store_paths}

    Attributes
    ----------
    alpha_ : float
        The chosen value.
    alphas_ : ndarray of shape (n_alphas,)
        The grid, in decreasing order.
    mse_path_ : ndarray of shape (n_alphas, n_folds)
        The test errors, when ``scoring`` is None.
    l1_ratio_ : float
        The chosen share of L1.
    active_groups_ : ndarray
        The labels of the groups that were selected.
    {search_attributes}
    """

    _estimator_class = GroupLassoBCD
    l1_ratio: Any

    def __init__(
        self,
        *,
        groups: Any = 1,
        l1_ratio: Any = 0.0,
        eps: float = 1e-3,
        alphas: Any = 100,
        cv: Any = None,
        one_standard_error: bool = False,
        scoring: Any = None,
        store_paths: bool = False,
        group_weights: Any = None,
        overlap: str = "error",
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        orthonormalize: bool = False,
        loss: str = "squared",
        loss_scale: float = 1.0,
        fit_intercept: bool = True,
        metric: str = "auto",
        inner_steps: int | None = None,
        inner_tol: Any = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _variants(self) -> list[dict[str, Any]]:
        return ratio_variants(self.l1_ratio, "l1_ratio")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags


@public
@documented
class SparseLogisticRegressionCV(ClassifierMixin, RowInputRequests, NamedSearch):
    """Logistic regression with ``C`` cross-validated, like ``LogisticRegressionCV``.

    Its attributes have the shapes that scikit-learn gives with ``use_legacy_attributes=False``.
    Parameters that are not listed here are those of :class:`SparseLogisticRegression`.

    Parameters
    ----------
    Cs : int or array-like, default=10
        The values to try, or how many to spread from 1e-4 to 1e4.
    l1_ratios : array-like, default=(1.0,)
        The shares of L1 to try.
    {search_parameters}
    scoring : str or callable, default=None
        A scikit-learn scorer. None means accuracy.
    refit : bool, default=True
        False predicts with the mean of the folds' coefficients at the chosen values. The
        attributes that describe a solve, such as ``objective_``, are then left out.

    Attributes
    ----------
    C_, l1_ratio_ : float
        The chosen values.
    Cs_, l1_ratios_ : ndarray
        The values that were tried, with ``Cs_`` increasing.
    scores_, n_iter_ : ndarray of shape (n_folds, n_l1_ratios, n_Cs)
        The test scores and the passes.
    {search_attributes}
    """

    _estimator_class = SparseLogisticRegression
    score = PathSearch.score
    Cs: Any
    l1_ratios: Any
    refit: bool

    def __init__(
        self,
        *,
        Cs: Any = 10,
        l1_ratios: Any = (1.0,),
        cv: Any = None,
        one_standard_error: bool = False,
        scoring: Any = None,
        refit: bool = True,
        class_weight: Any = None,
        penalty_weights: Any = None,
        groups: Any = None,
        group_weights: Any = None,
        overlap: str = "error",
        standardize: bool = False,
        fit_intercept: bool = True,
        metric: str = "auto",
        inner_steps: int | None = None,
        inner_tol: Any = None,
        solver: str = "auto",
        tau: int | str = "auto",
        sampling: Any = "auto",
        eso: Any = "auto",
        working_set: bool = True,
        restart: bool = True,
        tol: float = 1e-4,
        max_iter: int = 100_000,
        max_time: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _grid(self) -> tuple[Any, float | None]:
        return spread_Cs(self.Cs), None

    def _variants(self) -> list[dict[str, Any]]:
        return ratio_variants(self.l1_ratios, "l1_ratios")

    def _own_attributes(self, search: Search, best: LinearEstimator) -> dict[str, Any]:
        assert search.models is not None
        if not self.refit:
            rows = search.models.rows[:, search.best[0], search.best[1]]
            replace_fit(best, search.models.dense(rows).mean(axis=0))
        ratios = np.array([variant["l1_ratio"] for variant in search.variants])
        return {
            "Cs_": search.grids[0],
            "l1_ratios_": ratios,
            "l1_ratio_": float(ratios[search.best[0]]),
            "scores_": search.scores.transpose(2, 0, 1),
            "n_iter_": search.n_iters.transpose(2, 0, 1),
        }
