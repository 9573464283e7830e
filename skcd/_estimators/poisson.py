"""Poisson regression with an elastic-net penalty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.poisson import PoissonLoss
from .._typing import Floats
from .base.docs import documented
from .base.estimator import LinearRegressor
from .base.stored import public
from .base.validation import Data
from .tasks.building import design_for, elastic_net, penalised_task
from .tasks.penalised import Task, TaskFactory
from .tasks.weightless import InterceptOnly

#: The intercept of a fold without counts. Its mean is still positive in single precision.
_LOG_OF_NOTHING = -80.0


@public
@documented
class SparsePoissonRegressor(LinearRegressor):
    """Poisson regression with a log link and an L1, L2 or elastic-net penalty.

    With the mean ``m = exp(X w + b)``, it minimises half the mean deviance plus the penalty::

        mean(m - y + y log(y / m)) + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    ``l1_ratio=0`` gives scikit-learn's ``PoissonRegressor``. Targets must not be negative, and
    need not be integers: for counts over unequal exposures, fit ``counts / exposure`` with
    ``sample_weight=exposure``. ``score`` is D², the share of the deviance that is explained.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {positive}
    {penalty_weights}
    {standardize}
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, on the scale of the logarithm of the mean.
    intercept_ : float
        The intercept, on the same scale.
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import SparsePoissonRegressor
    >>> X, y = [[0], [1], [2], [3]], [1, 2, 4, 8]
    >>> SparsePoissonRegressor(alpha=1e-3).fit(X, y).predict([[4]]).round().tolist()
    [16.0]
    """

    _takes_dask = True
    l1_ratio: float

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        positive: bool = False,
        bounds: Any = None,
        penalty_weights: Any = None,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _prepare(self, data: Data) -> Data:
        y = data.y
        if y.min() < 0:
            raise ValueError(
                f"The Poisson loss needs y >= 0, but entry {y.argmin()} of y is {y.min()}."
            )
        if self._is_all_zero(data):
            raise ValueError(
                "y is 0 in every sample of positive weight, so the best intercept is -inf."
            )
        return data

    def _prepare_fold(self, data: Data) -> Data:
        return data  # the whole was checked, and a fold may hold nothing but zeros

    def _is_all_zero(self, data: Data) -> bool:
        counted = data.y if data.weights is None else data.y[data.weights > 0]
        return self.fit_intercept and not counted.any()

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        design = design_for(data, self.fit_intercept, settings)
        fit = SeparableFit(PoissonLoss(), data.y, data.weights, settings.n_threads)
        penalty = elastic_net(self, design, len(data.y), self.l1_ratio)

        def make(monitor: Monitor) -> Task:
            task = penalised_task(data, design, fit, penalty, settings, monitor)
            return InterceptOnly(task, _LOG_OF_NOTHING) if self._is_all_zero(data) else task

        return [make]

    def predict(self, X: Any) -> Floats:
        """Predict the mean, ``exp(X @ coef_ + intercept_)``.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            Expected counts.
        """
        return self._scores(X, np.exp)

    def _losses(self, scores: Floats, y: np.ndarray) -> Floats:
        counts = y[:, None, None]
        return np.exp(scores) - counts * scores + (xlogy(counts, counts) - counts)

    def _null_losses(self, y: np.ndarray, weights: Floats) -> Floats | None:
        if y.min() == y.max():
            return None
        constant = np.full((len(y), 1, 1), np.log(np.average(y, weights=weights)))
        return np.average(self._losses(constant, y)[:, 0], axis=0, weights=weights)

    def _explained(self, predictions: Any, y: Any, sample_weight: Any) -> float:
        if np.average(np.ravel(y) != 0, weights=sample_weight) == 0:
            return 0.0  # no deviance to explain, which R² too counts as 0
        # The deviance rejects a mean that has underflowed.
        means = np.maximum(np.asarray(predictions, dtype=np.float64), np.finfo(np.float64).tiny)
        return d2_tweedie_score(y, means, sample_weight=sample_weight, power=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
