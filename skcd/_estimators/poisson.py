"""Poisson regression with an elastic-net penalty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._distributed.detect import collect
from .._losses.data_fit import SeparableFit
from .._losses.poisson import Poisson
from .._solvers.settings import Settings
from .._typing import Floats
from .base import LinearRegressor
from .building import design_for, elastic_net, smooth_series
from .docs import documented
from .tasks import PenalisedTask, TaskFactory
from .validation import Data


@documented
class SparsePoissonRegressor(LinearRegressor, public=True):
    """Poisson regression with a log link and an L1, L2 or elastic-net penalty.

    With the mean ``m = exp(X w + b)``, it minimises half the mean deviance plus the penalty::

        mean(m - y + y log(y / m)) + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    ``l1_ratio=0`` gives scikit-learn's ``PoissonRegressor``. Targets must not be negative, and
    need not be integers: for counts over unequal exposures, fit ``counts / exposure`` with
    ``sample_weight=exposure``.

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
        if self.fit_intercept and not (y if data.weights is None else y[data.weights > 0]).any():
            raise ValueError(
                "y is 0 in every sample of positive weight, so the best intercept is -inf."
            )
        return data

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        n = len(data.y)
        design = design_for(data, self.fit_intercept, settings)
        fit = SeparableFit(Poisson(), data.y, data.weights, settings.n_threads)
        regulariser = elastic_net(self, design, n, self.l1_ratio)
        series = smooth_series(design, fit, regulariser, 1 / n, settings)
        return [lambda: PenalisedTask(series, regulariser, data.X.dtype == np.float32)]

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

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return D², the share of the Poisson deviance that the model explains.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like of shape (n_samples,)
            Their targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
            1 for a perfect fit, and 0 for a model that predicts the mean of y.
        """
        means = np.asarray(collect(self.predict(X)), dtype=np.float64)
        means = np.maximum(means, np.finfo(np.float64).tiny)  # the deviance rejects an underflow
        return d2_tweedie_score(collect(y), means, sample_weight=collect(sample_weight), power=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags
