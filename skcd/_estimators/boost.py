"""Boosting, as coordinate descent on the exponential loss."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.data_fit import SeparableFit
from .._losses.exponential import ExponentialLoss
from .._matrix.bins import Bins, bin_features, stump_scores
from .._matrix.design import Design
from .._matrix.stumps import StumpMatrix
from .._typing import Floats, Indices
from .base.classifier import BinaryTasks, LinearClassifier, ProbabilityMixin
from .base.docs import documented
from .base.selectors import hide_stump_weights
from .base.stored import public
from .base.validation import Data
from .tasks.building import design_for, design_maker, elastic_net, penalised_task
from .tasks.penalised import Task
from .tasks.solutions import Solution

_STUMP = np.dtype([("feature", np.int64), ("threshold", np.float64)])


@public
@documented
class ExpLossBoost(ProbabilityMixin, LinearClassifier):
    """Boosting to the optimum: AdaBoost's loss with an L1 penalty on the weak learners.

    With labels y of ±1 and ``f = Σ_j w_j h_j(x) + b``, it minimises::

        mean(exp(-y * f)) + alpha * ‖w‖₁

    f estimates half the log-odds. ``solver="pcdm"`` is parallel randomised boosting. More than
    two classes are fitted one against the rest, in parallel.

    Parameters
    ----------
    alpha : float, default=1e-3
        The strength of the penalty.
    weak_learner : {"linear", "stumps"}, default="linear"
        The h_j are the columns of X, or stumps: +1 where a feature exceeds a threshold, else -1.
    max_bins : int, default=256
        For stumps, the most bins for one feature. Thresholds lie between the bins.
    {class_weight}
    standardize : bool, default=False
        Whether the penalty applies to linear learners of unit variance.
    {fit_intercept}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (1 or n_classes, n_features or n_stumps)
        The weight of each column, or of each stump in ``stumps_``.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    classes_ : ndarray of shape (n_classes,)
        The labels.
    stumps_ : structured ndarray of shape (n_stumps,)
        With stumps, the "feature" and the "threshold" of each one that was chosen.
    feature_importances_ : ndarray of shape (n_features,)
        Each feature's share of ``‖w‖₁``. With stumps, feature selectors read this, not ``coef_``.
    {fitted_attributes}
    """

    _odds_factor = 2.0
    weak_learner: str
    max_bins: int
    standardize: bool
    stumps_: np.ndarray

    def __init__(
        self,
        alpha: float = 1e-3,
        *,
        weak_learner: str = "linear",
        max_bins: int = 256,
        class_weight: Any = None,
        standardize: bool = False,
        fit_intercept: bool = True,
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

    @property
    def coef_(self) -> Floats:
        hide_stump_weights(self)
        if "coef_" not in vars(self):
            raise AttributeError(f"{type(self).__name__} has no coef_ before it is fitted.")
        return vars(self)["coef_"]

    @coef_.setter
    def coef_(self, value: Floats) -> None:
        self.__dict__["coef_"] = value

    @coef_.deleter
    def coef_(self) -> None:
        if self.__dict__.pop("coef_", None) is None:
            raise AttributeError("coef_")

    def _occasional_attributes(self) -> Iterable[str]:
        return (*super()._occasional_attributes(), "stumps_")

    def _prepare(self, data: Data) -> Data:
        data = super()._prepare(data)
        if self.weak_learner == "linear":
            return data
        if self.standardize:
            raise ValueError(
                "Stumps do not depend on scale, so standardize needs weak_learner='linear'."
            )
        Design(data.matrix(1), None, False).surveyed()  # rejects values that are not finite
        return replace(data, bins=bin_features(data.X, data.weights, self.max_bins))

    def _binary_tasks(self, data: Data, settings: Settings) -> BinaryTasks:
        if data.bins is None:
            design = design_for(data, self.fit_intercept, settings)
        else:
            stumps = StumpMatrix(data.bins, settings.n_threads)
            design = Design(stumps, data.weights, self.fit_intercept, None, 1, np.inf)
        penalty = elastic_net(self, design, len(data.y))
        own_design = design_maker(design, self._n_rows(data, 1))

        def make(labels: Floats, monitor: Monitor) -> Task:
            fit = SeparableFit(ExponentialLoss(), labels, data.weights, settings.n_threads)
            return penalised_task(data, own_design(), fit, penalty, settings, monitor)

        return make

    def _stored_coef(self, data: Data) -> Floats | None:
        if data.bins is None or not hasattr(self, "stumps_"):
            return None if data.bins or hasattr(self, "stumps_") else super()._stored_coef(data)
        _, here, there = np.intersect1d(_stumps(data), self.stumps_, return_indices=True)
        coef = np.zeros((len(self.coef_), len(data.bins.features)))
        coef[:, here] = self.coef_[:, there]
        return coef

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)
        sizes = np.abs(model["coef_"]).sum(axis=0, dtype=np.float64)
        if data.bins is not None:
            model["stumps_"], model["coef_"] = (
                _stumps(data)[sizes > 0],
                model["coef_"][:, sizes > 0],
            )
            sizes = np.bincount(data.bins.features, sizes, data.X.shape[1])
        return model | {"feature_importances_": sizes / (sizes.sum() or 1.0)}

    def _partial_scores(self, bins: Bins | None, X: Any, support: Indices, coefs: Floats) -> Floats:
        if bins is None:
            return super()._partial_scores(bins, X, support, coefs)
        return stump_scores(X, bins.features[support], bins.thresholds[support], coefs)

    def _local_scores(self, X: Any) -> Floats:
        if not hasattr(self, "stumps_"):
            return super()._local_scores(X)
        features, thresholds = self.stumps_["feature"], self.stumps_["threshold"]
        return stump_scores(X, features, thresholds, self.coef_) + self.intercept_


def _stumps(data: Data) -> np.ndarray:
    assert data.bins is not None
    stumps = np.empty(len(data.bins.features), dtype=_STUMP)
    stumps["feature"], stumps["threshold"] = data.bins.features, data.bins.thresholds
    return stumps
