"""Quantile and minimax regression."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import d2_pinball_score

from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.kink import KinkFit
from .._losses.maximum import MaxFit
from .._losses.non_smooth import NonSmoothFit
from .._matrix.storage import centre_targets
from .._typing import Floats
from .base.docs import documented
from .base.estimator import LinearRegressor
from .base.run import count_workers
from .base.stored import public
from .base.validation import Data
from .tasks.building import design_for, design_maker, elastic_net, penalised_task
from .tasks.penalised import Centring, Observer, Task, TaskFactory
from .tasks.solutions import Solution, Solutions, Start

#: The share by which a grid starts above the critical strength.
_GRID_MARGIN = 1e-3


class _NonSmoothRegressor(LinearRegressor):
    _slopes_: Floats | None

    def _fits(
        self, targets: Floats, data: Data, n_threads: int
    ) -> tuple[list[NonSmoothFit], float]:
        """Return the loss of each problem, and the number of samples that it is a sum over."""
        raise NotImplementedError

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        design, targets = design_for(data, self.fit_intercept, settings), data.y
        centring = Centring()
        if self.fit_intercept:
            (targets,), means = centre_targets(data.y[None], data.weights)
            centring = Centring(means, cost=1.0, power=1)
        fits, count = self._fits(targets, data, settings.n_threads)
        own_design, penalty = design_maker(design, len(fits)), elastic_net(self, design, count)

        def make(fit: NonSmoothFit, monitor: Monitor) -> Task:
            return penalised_task(
                data, own_design(), fit, penalty, settings, monitor, 1 / count,
                centring=centring, keeps_slopes=self.warm_start, margin=_GRID_MARGIN,
            )  # fmt: skip

        return [partial(make, fit) for fit in fits]

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Start | None]:
        starts = super()._starts(data, n_tasks)
        if starts[0] is None or self._slopes_ is None:
            return starts
        return [
            start and start._replace(slopes=own)
            for start, own in zip(starts, self._slopes_, strict=True)
        ]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        # The dual point is as long as the data, so it is kept only if it will be used.
        has_slopes = solutions[0].slopes is not None
        slopes = np.array([solution.slopes for solution in solutions]) if has_slopes else None
        return super()._model(data, solutions) | {"_slopes_": slopes}


@dataclass
class _FromNeighbour:
    """A task that starts from the solution of the nearest quantile that has one."""

    task: Task
    quantile: float
    solved: dict[float, Start]
    is_cold: bool = True

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        if start is None and self.is_cold and self.solved:
            start = self.solved[min(self.solved, key=lambda other: abs(other - self.quantile))]
        solutions = self.task.solve(strengths, start, observer)
        if self.is_cold:
            models = solutions.models
            self.solved[self.quantile] = Start(models.dense(0), models.intercepts[0])
        self.is_cold = False
        return solutions

    def critical_strength(self) -> float:
        return self.task.critical_strength()


@public
@documented
class L1Regressor(_NonSmoothRegressor):
    """Quantile regression with an L1 penalty, in place of scikit-learn's ``QuantileRegressor``.

    With ``r = y - X w - b``, it minimises::

        mean(max(quantile * r, (quantile - 1) * r)) + alpha * ‖w‖₁

    Parameters
    ----------
    alpha : float, default=1e-4
        The strength of the penalty.
    quantile : float or array-like, default=0.5
        A number strictly between 0 and 1, or several. Each gives one output. They are
        fitted side by side or, on one thread, each from its nearest neighbour among those before
        it. ``score`` is R² for one quantile, and for several the mean share of their pinball
        losses that is explained.
    {penalty_weights}
    {standardize}
    {fit_intercept}
    {smoothing}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_quantiles, n_features)
        The coefficients.
    intercept_ : float or ndarray of shape (n_quantiles,)
        The intercept.
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import L1Regressor
    >>> X, y = [[0], [1], [2], [3], [4]], [1, 3, 5, 7, 100]
    >>> L1Regressor(alpha=0).fit(X, y).coef_.round(6).tolist()
    [2.0]
    """

    _takes_dask = True
    quantile: Any

    def __init__(
        self,
        alpha: float = 1e-4,
        *,
        quantile: Any = 0.5,
        penalty_weights: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        smoothing: float | None = None,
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

    def _fits(
        self, targets: Floats, data: Data, n_threads: int
    ) -> tuple[list[NonSmoothFit], float]:
        quantiles = np.ravel(self.quantile)
        fits = [KinkFit(targets, data.weights, n_threads, -q, 1 - q) for q in quantiles]
        return list(fits), len(targets)

    def _n_workers(self, data: Data, settings: Settings) -> int:
        return count_workers(data, settings, np.size(self.quantile))

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        n_workers = self._n_workers(data, settings)
        if n_workers > 1:  # which neighbour was done would then depend on timing
            each = replace(settings, n_threads=settings.n_threads // n_workers)
            return super()._tasks(data, each, n_fits)
        solved: dict[float, Start] = {}

        def chained(make: TaskFactory, quantile: float, monitor: Monitor) -> Task:
            return _FromNeighbour(make(monitor), quantile, solved)

        pairs = zip(super()._tasks(data, settings, n_fits), np.ravel(self.quantile), strict=True)
        return [partial(chained, *pair) for pair in pairs]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)
        if np.ndim(self.quantile):
            model["coef_"] = np.atleast_2d(model["coef_"])
            model["intercept_"] = np.atleast_1d(model["intercept_"])
        return model

    def _null_losses(self, y: np.ndarray, weights: Floats) -> Floats | None:
        return super()._null_losses(y, weights) if np.size(self.quantile) == 1 else None

    def _explained(self, predictions: Any, y: Any, sample_weight: Any) -> float:
        if np.size(self.quantile) == 1:
            return super()._explained(predictions, y, sample_weight)
        pairs = zip(predictions.T, self.quantile, strict=True)
        shares = [d2_pinball_score(y, f, sample_weight=sample_weight, alpha=q) for f, q in pairs]
        return float(np.mean(shares))


@public
@documented
class LInfRegressor(_NonSmoothRegressor):
    """Minimax, or Chebyshev, regression with an L1 penalty.

    With ``r = y - X w - b``, it minimises, over the samples of positive weight::

        max |r| + alpha * ‖w‖₁

    Parameters
    ----------
    alpha : float, default=1e-4
        The strength of the penalty.
    {penalty_weights}
    {standardize}
    {fit_intercept}
    {smoothing}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients.
    intercept_ : float
        The intercept.
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import LInfRegressor
    >>> round(LInfRegressor(alpha=0).fit([[0], [1], [2]], [0, 2, 2]).objective_, 6)
    0.5
    """

    def __init__(
        self,
        alpha: float = 1e-4,
        *,
        penalty_weights: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
        smoothing: float | None = None,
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

    def _fits(
        self, targets: Floats, data: Data, n_threads: int
    ) -> tuple[list[NonSmoothFit], float]:
        return [MaxFit(targets, data.weights)], 1.0
