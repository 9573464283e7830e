"""Logistic regression with an elastic-net penalty."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.data_fit import DataFit, SeparableFit
from .._losses.logistic import LogisticLoss
from .._losses.multinomial import MultinomialFit
from .base.classifier import LinearClassifier, ProbabilityMixin
from .base.docs import documented
from .base.parameters import RULES, number
from .base.stored import public
from .base.validation import Data
from .tasks.building import design_for, elastic_net, penalised_task
from .tasks.layout import Layout
from .tasks.penalised import Task, TaskFactory
from .tasks.weightless import FAR, InterceptOnly, SomeClasses


@public
@documented
class SparseLogisticRegression(ProbabilityMixin, LinearClassifier):
    """Logistic regression with an L1, L2 or elastic-net penalty; multinomial beyond two classes.

    It minimises the objective of scikit-learn's ``LogisticRegression``::

        mean(log loss) + (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2) / (C * Σ sample_weight)

    For the multinomial loss, a named ``solver`` solves the quadratic models of Newton's method.

    Parameters
    ----------
    C : float, default=1.0
        The inverse of the penalty's strength; ``inf`` means no penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {class_weight}
    {penalty_weights}
    {standardize}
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
    {fitted_attributes}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from skcd import SparseLogisticRegression
    >>> X, y = load_iris(return_X_y=True)
    >>> model = SparseLogisticRegression().fit(X, y)
    >>> model.predict_proba(X[:1]).round(2).tolist()
    [[0.99, 0.01, 0.0]]
    """

    _rules = RULES | {"C": number(lambda value: value > 0, "a number > 0")}
    _strength_name = "C"
    _multinomial = _takes_dask = True
    l1_ratio: float

    def __init__(
        self,
        C: float = 1.0,
        *,
        l1_ratio: float = 1.0,
        class_weight: Any = None,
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

    def _n_workers(self, data: Data, settings: Settings) -> int:
        return 1

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        present = (np.bincount(data.y, data.weights) > 0) | (not self.fit_intercept)
        n_present = int(present.sum())
        layout = Layout(None, n_present if len(present) > 2 else 1)
        design = design_for(data, self.fit_intercept, settings, layout)
        penalty = elastic_net(self, design, 1 / data.weight_scale, self.l1_ratio)
        fit: DataFit
        if layout.n_outputs == 1:
            fit = SeparableFit(LogisticLoss(), 2.0 * data.y - 1, data.weights, settings.n_threads)
        else:
            codes = np.maximum(np.cumsum(present) - 1.0, 0)[data.y]
            fit = MultinomialFit(codes, n_present, data.weights, settings.n_threads)

        def make(monitor: Monitor) -> Task:
            task: Task = penalised_task(
                data, design, fit, penalty, settings, monitor, layout=layout
            )
            if n_present == 1:
                task = InterceptOnly(task, FAR if len(present) > 2 or present[1] else -FAR)
            return SomeClasses(task, present) if 2 < len(present) > n_present else task

        return [make]
