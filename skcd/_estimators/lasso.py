"""The Lasso and the elastic net."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils.metadata_routing import UNUSED

from .._engine.settings import Settings
from .base.docs import documented
from .base.estimator import Likelihood, LinearRegressor, Self
from .base.parameters import RULES, make_settings
from .base.run import count_workers
from .base.stored import public
from .base.validation import Data
from .tasks.building import elastic_net
from .tasks.group_penalty import OPTIONAL_GROUPS, ElasticNetMixin
from .tasks.least_squares import LeastSquares
from .tasks.penalised import TaskFactory

_SELECTIONS = {"cyclic": "cyclic", "random": "nice"}


@public
@documented
class ParallelElasticNet(ElasticNetMixin, LinearRegressor):
    """Least squares with L1 and L2 penalties, in place of scikit-learn's ``ElasticNet``.

    With ``r = y - X w - b``, it minimises::

        mean(r²) / 2 + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; 0 gives least squares.
    l1_ratio : float, default=0.5
        The share of L1 in the penalty: 1 is the Lasso and 0 is ridge regression.
    {positive}
    {penalty_weights}
    {optional_groups}
    {standardize}
    {fit_intercept}
    {scikit_learn_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients. Without ``groups``, each column of a 2-D y is fitted on its own.
        ``groups=1`` gives the multi-task elastic net.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept.
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import ParallelElasticNet
    >>> model = ParallelElasticNet(alpha=0.01).fit(*load_diabetes(return_X_y=True))
    >>> round(model.objective_), model.converged_
    (2184, True)
    """

    _multi_output = _takes_dask = True
    __metadata_request__fit = {"check_input": UNUSED}  # noqa: RUF012
    _rules = RULES | OPTIONAL_GROUPS
    precompute: Any
    selection: str | None
    sampling: Any

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        l1_ratio: float = 0.5,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def fit(
        self: Self, X: Any, y: Any, sample_weight: Any = None, check_input: bool = True
    ) -> Self:
        """Fit the model.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Training data, used in the layout it comes in and never changed.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            Targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Non-negative weights. An integer weight is the same as repeating the sample.
        check_input : bool, default=True
            False permits skipping the input checks. They cost so little that they still run.

        Returns
        -------
        self
            The fitted estimator.
        """
        return LinearRegressor.fit(self, X, y, sample_weight)

    @property
    def sparse_coef_(self) -> sp.csr_matrix:
        """``coef_`` as a sparse matrix with one row per output."""
        return sp.csr_matrix(np.atleast_2d(self.coef_))

    def _settings(self) -> Settings:
        self._check_parameters()
        sampling = self.sampling if self.selection is None else _SELECTIONS[self.selection]
        if self.sampling not in ("auto", sampling):
            raise ValueError(
                f"selection={self.selection!r} means sampling={sampling!r}, which contradicts "
                f"sampling={self.sampling!r}. Give only one of them."
            )
        automatic = isinstance(self.precompute, str)
        gram = None if automatic else np.ndim(self.precompute) > 0 or bool(self.precompute)
        return make_settings(vars(self), sampling=sampling, gram=gram)

    def _likelihood(self, data: Data) -> Likelihood:
        return "normal"

    def _n_workers(self, data: Data, settings: Settings) -> int:
        return count_workers(
            data, settings, 1 if self._has_groups() else data.y.size // len(data.y)
        )

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        n_samples, size = data.X.shape
        if not isinstance(self.precompute, str) and np.shape(self.precompute) not in (
            (),
            (size, size),
        ):
            raise ValueError(
                f"precompute has shape {np.shape(self.precompute)}, but the Gram matrix of X has "
                f"shape {(size, size)}."
            )
        outputs = data.y.reshape(n_samples, -1).T
        if self._has_groups():
            data, penalty, layout = self._state_penalty(data, settings.n_threads, len(outputs))
            shared = LeastSquares(data, self.fit_intercept, outputs, settings, n_fits, layout)
            return [partial(shared.task, penalty, 1 / n_samples, 0)]
        n_workers = self._n_workers(data, settings)
        shared = LeastSquares(data, self.fit_intercept, outputs, settings, n_fits)
        penalty = elastic_net(self, shared.design, n_samples, self.l1_ratio)
        if n_workers > 1:
            shared.share_threads(n_workers)
        return [partial(shared.task, penalty, 1 / n_samples, k) for k in range(len(outputs))]


@public
@documented
class ParallelLasso(ParallelElasticNet):
    """Least squares with an L1 penalty, in place of scikit-learn's ``Lasso``.

    With ``r = y - X w - b``, it minimises::

        mean(r²) / 2 + alpha * ‖w‖₁

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; 0 gives least squares.
    {positive}
    {penalty_weights}
    {standardize}
    {fit_intercept}
    {scikit_learn_parameters}
    {solver_parameters}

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
    >>> from skcd import ParallelLasso
    >>> model = ParallelLasso(alpha=0.5).fit(*load_diabetes(return_X_y=True))
    >>> model.coef_.nonzero()[0].tolist()
    [2, 3, 6, 8]
    """

    l1_ratio, groups, group_weights, overlap = 1.0, None, None, "error"

    def __init__(
        self,
        alpha: float = 1.0,
        *,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
