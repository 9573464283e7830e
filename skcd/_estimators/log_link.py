"""Poisson, Gamma and Tweedie regression with a log link and an elastic-net penalty."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import xlogy
from sklearn.metrics import d2_tweedie_score
from sklearn.utils import Tags

from .._distributed.matching import predictions_and_targets
from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.poisson import PoissonLoss
from .._losses.tweedie import TweedieLoss
from .._typing import Floats
from .base.docs import documented
from .base.estimator import Likelihood, LinearRegressor
from .base.offsets import OffsetEstimator
from .base.parameters import RULES, number
from .base.stored import public
from .base.validation import Data
from .tasks.building import penalised_task
from .tasks.group_penalty import OPTIONAL_GROUPS, ElasticNetMixin
from .tasks.penalised import Task, TaskFactory
from .tasks.weightless import InterceptOnly

#: The intercept of a fold of zeros. Its mean is still positive in single precision.
_LOG_OF_NOTHING = -80.0
_POWER = number(
    lambda value: -np.inf < value <= 0 or 1 <= value < np.inf,
    "a finite number <= 0 or >= 1, as no Tweedie distribution has a power between",
)


class _LogLinkRegressor(ElasticNetMixin, LinearRegressor, OffsetEstimator):
    """The variance of y is in proportion to its mean to some ``power``."""

    _rules = RULES | OPTIONAL_GROUPS | {"power": _POWER}
    _takes_dask, _score_name = True, "D²"
    power: float

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        l1_ratio: float = 1.0,
        positive: bool = False,
        bounds: Any = None,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _prepare(self, data: Data) -> Data:
        y, power = data.y, self.power
        if (power >= 1 and y.min() < 0) or (power >= 2 and y.min() == 0):
            name = {1: "Poisson loss", 2: "Gamma loss"}.get(power, f"Tweedie loss of power {power}")  # type: ignore[call-overload]
            raise ValueError(
                f"The {name} needs y {'>' if power >= 2 else '>='} 0, but entry {y.argmin()} of y "
                f"is {y.min()}."
            )
        if self._is_all_zero(data):
            raise ValueError(
                f"y is {'0' if power >= 1 else 'at most 0'} in every sample of positive weight, so "
                "the best intercept is -inf."
            )
        return data

    def _prepare_fold(self, data: Data) -> Data:
        return data  # the whole was checked, and a fold may hold nothing but zeros

    def _likelihood(self, data: Data) -> Likelihood:
        return "fixed" if self.power == 1 else "dispersed"

    def _is_all_zero(self, data: Data) -> bool:
        counted = data.y if data.weights is None else data.y[data.weights > 0]
        return self.fit_intercept and not counted.max() > 0

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        design, penalty, layout = self._state_problem(data, settings, len(data.y))
        loss = PoissonLoss() if self.power == 1 else TweedieLoss(self.power)
        offset = data.inputs.get("offset")
        fit = SeparableFit(loss, data.y, data.weights, settings.n_threads, offset)

        def make(monitor: Monitor) -> Task:
            task = penalised_task(data, design, fit, penalty, settings, monitor, layout=layout)
            return InterceptOnly(task, _LOG_OF_NOTHING) if self._is_all_zero(data) else task

        return [make]

    @documented
    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Predict the mean, ``exp(X @ coef_ + intercept_ + offset)``.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            The expected targets.
        """
        return self._scores(X, np.exp, offset)

    @documented
    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return D², the share of the deviance that the model explains.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like of shape (n_samples,)
            Their targets.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.
        {offset}

        Returns
        -------
        float
            1 for a perfect fit, and 0 for one that is as good as the mean of y.
        """
        return self._explained(*predictions_and_targets(self.predict, X, y, sample_weight, offset))

    def _explained(self, means: Any, y: Any, weights: Any) -> float:
        if np.average(np.ravel(y) != 0, weights=weights) == 0:
            return 0.0  # no deviance to explain, which R² too counts as 0
        # The deviance rejects a mean that has underflowed.
        means = np.maximum(np.asarray(means, dtype=np.float64), np.finfo(np.float64).tiny)
        return float(d2_tweedie_score(y, means, sample_weight=weights, power=self.power))

    def _losses(self, scores: Floats, y: np.ndarray) -> Floats:
        y, a, b = y[:, None, None], 1 - self.power, 2 - self.power
        if a == 0:
            return np.exp(scores) - y * scores + (xlogy(y, y) - y)
        if b == 0:
            return y * np.exp(-scores) + scores - (np.log(y) + 1)
        reachable = np.maximum(y, 0) if self.power else y
        return np.exp(b * scores) / b - y * np.exp(a * scores) / a + reachable**b / (a * b)

    def _null_losses(self, y: np.ndarray, weights: Floats) -> Floats | None:
        mean = np.average(y, weights=weights)
        if y.min() == y.max() or mean <= 0:
            return None
        constant = np.full((len(y), 1, 1), np.log(mean))
        return np.average(self._losses(constant, y)[:, 0], axis=0, weights=weights)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = not (_POWER.accepts(self.power) and self.power <= 0)
        return tags


@public
@documented
class SparsePoissonRegressor(_LogLinkRegressor):
    """Poisson regression with a log link and an L1, L2, elastic-net or group penalty.

    With the mean ``m = exp(X w + b)``, it minimises half the mean deviance plus the penalty::

        mean(m - y + y log(y / m)) + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    ``l1_ratio=0`` gives scikit-learn's ``PoissonRegressor``. Targets must not be negative, and
    need not be integers. For counts over unequal exposures, pass ``offset=log(exposure)``.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {positive}
    {penalty_weights}
    {optional_groups}
    {standardize}
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    {log_link_attributes}
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import SparsePoissonRegressor
    >>> X, y = [[0], [1], [2], [3]], [1, 2, 4, 8]
    >>> SparsePoissonRegressor(alpha=1e-3).fit(X, y).predict([[4]]).round().tolist()
    [16.0]
    """

    power = 1.0


@public
@documented
class SparseGammaRegressor(_LogLinkRegressor):
    """Gamma regression with a log link and an L1, L2, elastic-net or group penalty.

    With the mean ``m = exp(X w + b)``, it minimises half the mean deviance plus the penalty::

        mean(y / m - 1 - log(y / m)) + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    ``l1_ratio=0`` gives scikit-learn's ``GammaRegressor``. Targets must be positive.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {positive}
    {penalty_weights}
    {optional_groups}
    {standardize}
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    {log_link_attributes}
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import SparseGammaRegressor
    >>> X, y = [[0], [1], [2], [3]], [0.5, 1.5, 4.5, 13.5]
    >>> SparseGammaRegressor(alpha=1e-4).fit(X, y).predict([[4]]).round(1).tolist()
    [40.5]
    """

    power = 2.0


@public
@documented
class SparseTweedieRegressor(_LogLinkRegressor):
    """Tweedie regression with a log link and an L1, L2, elastic-net or group penalty.

    With the mean ``m = exp(X w + b)`` and p for ``power``, it minimises half the mean deviance plus
    the penalty::

        mean(max(y, 0)^(2-p) / ((1-p) (2-p)) - y m^(1-p) / (1-p) + m^(2-p) / (2-p))
            + alpha * (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2)

    A power of 0 gives the squared error, whatever the sign of y. ``l1_ratio=0`` gives
    scikit-learn's ``TweedieRegressor(link="log")``.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {positive}
    {penalty_weights}
    {optional_groups}
    {standardize}
    power : float, default=1.5
        The variance is in proportion to this power of the mean. 1 is Poisson's loss and 2 the Gamma
        loss. Between them y may be zero, as the cost of a policy without claims is. From 2 on it
        must be positive, and up to 0 it may be any number. Outside [1, 2] the loss is not convex:
        the fit descends to a stationary point, and has no duality gap.
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    {log_link_attributes}
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from skcd import SparseTweedieRegressor
    >>> X, y = [[0], [0], [1], [1]], [0, 20, 0, 60]
    >>> SparseTweedieRegressor(alpha=1e-4).fit(X, y).predict([[0], [1]]).round().tolist()
    [10.0, 30.0]
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        power: float = 1.5,
        l1_ratio: float = 1.0,
        positive: bool = False,
        bounds: Any = None,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())
