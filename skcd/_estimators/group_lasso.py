"""The group lasso, for regression and for classification."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.metaestimators import available_if

from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._kernels.sample_loss import SampleLoss
from .._losses.biweight import BiweightLoss
from .._losses.data_fit import SeparableFit
from .._losses.huber import HuberLoss
from .._losses.logistic import LogisticLoss
from .._losses.squared_hinge import SquaredHingeLoss
from .._matrix.design import Design
from .._matrix.storage import centre_targets
from .._typing import Floats
from .base.classifier import BinaryTasks, LinearClassifier, ProbabilityMixin
from .base.docs import documented
from .base.estimator import Likelihood, LinearRegressor
from .base.parameters import RULES, one_of
from .base.stored import public
from .base.validation import Data
from .tasks.building import design_for, design_maker, penalised_task
from .tasks.group_penalty import GroupPenaltyMixin
from .tasks.least_squares import LeastSquares
from .tasks.penalised import Centring, GuidedTask, PenalisedTask, Task, TaskFactory


@public
@documented
class GroupLassoBCD(GroupPenaltyMixin, LinearRegressor):
    """The group lasso and the sparse-group lasso, with a squared or a robust loss.

    With ``r = y - X w - b``, it minimises::

        mean(loss(r)) + alpha * ((1 - l1_ratio) * Σ_g weight_g * ‖w_g‖₂ + l1_ratio * ‖w‖₁)

    With a 2-D y the loss is summed over the outputs and each group spans them all, so
    ``groups=1`` is the multi-task Lasso.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty.
    {groups}
    l1_ratio : float, default=0.0
        The share of L1 in the penalty, which makes groups sparse within.
    group_weights : array-like or dict, default=None
        A factor on each group's norm, in the order of the sorted labels or of the groups as
        listed, or by label. None means the root of the group's size. 0 leaves the norm out, and
        ``inf`` excludes the group.
    {overlap}
    {positive}
    {standardize}
    orthonormalize : bool, default=False
        Whether to penalise each group's contribution to the fit, ``‖X_g w_g‖ / √n`` with X
        centred, in place of ``‖w_g‖``. This and ``standardize`` work on a float64 copy of X, in
        which a sparse group's columns share one pattern here and keep their own there.
    loss : {"squared", "huber", "biweight"}, default="squared"
        All are ``r² / 2`` near zero. With s for ``loss_scale``, Huber's is ``s * (|r| - s / 2)``
        beyond s, and the biweight is ``(r² / 2) / (1 + (r / s)²)``: Geman and McClure's loss, under
        Lee and Wright's name, and not Tukey's. It is not convex, so its fit starts from Huber's and
        descends to a stationary point.
    loss_scale : float, default=1.0
        The size of residual, in the units of y, from which the robust losses resist outliers.
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,) or (n_outputs, n_features)
        The coefficients.
    intercept_ : float or ndarray of shape (n_outputs,)
        The intercept.
    {group_attributes}
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from skcd import GroupLassoBCD
    >>> groups = {"person": [0, 1], "body": [2, 3], "blood": [4, 5, 6, 7, 8, 9]}
    >>> model = GroupLassoBCD(alpha=0.5, groups=groups).fit(*load_diabetes(return_X_y=True))
    >>> model.active_groups_.tolist()
    ['body', 'blood']
    """

    _rules = RULES | {"loss": one_of("squared", "huber", "biweight")}
    _multi_output = _takes_dask = True
    loss: str
    loss_scale: float

    def __init__(
        self,
        alpha: float = 1.0,
        *,
        groups: Any = 1,
        l1_ratio: float = 0.0,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _likelihood(self, data: Data) -> Likelihood:
        return "normal" if self.loss == "squared" else None

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        outputs = data.y.reshape(len(data.y), -1).T
        data, penalty, layout = self._state_penalty(data, settings.n_threads, len(outputs))
        if self.loss == "squared":
            shared = LeastSquares(data, self.fit_intercept, outputs, settings, n_fits, layout)
            return [partial(shared.task, penalty, 1 / len(data.y), 0)]

        design = design_for(data, self.fit_intercept, settings, layout)
        targets, means = np.ascontiguousarray(outputs), np.zeros(len(outputs))
        if self.fit_intercept:
            targets, means = centre_targets(outputs, data.weights)

        def state(
            loss: SampleLoss, own: Design, settings: Settings, monitor: Monitor
        ) -> PenalisedTask:
            fit = SeparableFit(loss, targets, data.weights, settings.n_threads)
            return penalised_task(
                data,
                own,
                fit,
                penalty,
                settings,
                monitor,
                layout=layout,
                centring=Centring(means, 0.5),
            )

        def biweight(monitor: Monitor) -> Task:
            unheard = Monitor(monitor.clock, settings.max_iter)
            plain = replace(settings, reweighting=None)
            guide = state(HuberLoss(self.loss_scale), design.twin(), plain, unheard)
            return GuidedTask(
                state(BiweightLoss(self.loss_scale), design, settings, monitor), guide
            )

        huber = partial(state, HuberLoss(self.loss_scale), design, settings)
        return [huber if self.loss == "huber" else biweight]


def _is_logistic(model: Any) -> bool:
    return bool(model.loss == "logistic")


@public
@documented
class GroupLassoClassifier(GroupPenaltyMixin, ProbabilityMixin, LinearClassifier):
    """A linear classifier with a group or sparse-group penalty.

    With labels y of ±1 and ``f = X w + b``, it minimises::

        mean(loss(y * f)) + alpha * ((1 - l1_ratio) * Σ_g weight_g * ‖w_g‖₂ + l1_ratio * ‖w‖₁)

    More than two classes are fitted one against the rest, in parallel.

    Parameters
    ----------
    alpha : float, default=0.01
        The strength of the penalty.
    {groups}
    l1_ratio : float, default=0.0
        The share of L1 in the penalty, which makes groups sparse within.
    group_weights : array-like or dict, default=None
        A factor on each group's norm, in the order of the sorted labels or of the groups as
        listed, or by label. None means the root of the group's size. 0 leaves the norm out, and
        ``inf`` excludes the group.
    {overlap}
    {positive}
    {standardize}
    orthonormalize : bool, default=False
        Whether to penalise each group's contribution to the fit, ``‖X_g w_g‖ / √n`` with X
        centred, in place of ``‖w_g‖``. This and ``standardize`` work on a float64 copy of X, in
        which a sparse group's columns share one pattern here and keep their own there.
    loss : {"logistic", "squared_hinge"}, default="logistic"
        ``log(1 + exp(-y f))``, which gives probabilities, or ``max(0, 1 - y f)²``.
    {class_weight}
    {fit_intercept}
    {block_parameters}
    {solver_parameters}

    Attributes
    ----------
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
        The coefficients: one row for two classes.
    intercept_ : ndarray of shape (1,) or (n_classes,)
        The intercepts.
    classes_ : ndarray of shape (n_classes,)
        The labels.
    {group_attributes}
    {fitted_attributes}
    """

    _takes_dask = True
    _rules = RULES | {"loss": one_of("logistic", "squared_hinge")}
    loss: str
    predict_proba = available_if(_is_logistic)(ProbabilityMixin.predict_proba)
    predict_log_proba = available_if(_is_logistic)(ProbabilityMixin.predict_log_proba)

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        groups: Any = 1,
        l1_ratio: float = 0.0,
        group_weights: Any = None,
        overlap: str = "error",
        positive: bool = False,
        bounds: Any = None,
        standardize: bool = False,
        orthonormalize: bool = False,
        loss: str = "logistic",
        class_weight: Any = None,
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

    def _likelihood(self, data: Data) -> Likelihood:
        return "fixed" if self.loss == "logistic" and len(data.classes) == 2 else None

    def _binary_tasks(self, data: Data, settings: Settings) -> BinaryTasks:
        data, penalty, layout = self._state_penalty(data, settings.n_threads)
        design = design_for(data, self.fit_intercept, settings, layout)
        own_design = design_maker(design, self._n_rows(data, 1))
        loss = LogisticLoss() if self.loss == "logistic" else SquaredHingeLoss()

        def make(labels: Floats, monitor: Monitor) -> Task:
            fit = SeparableFit(loss, labels, data.weights, settings.n_threads)
            return penalised_task(
                data, own_design(), fit, penalty, settings, monitor, layout=layout
            )

        return make
