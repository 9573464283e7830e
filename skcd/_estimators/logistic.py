"""Logistic regression with an elastic-net penalty."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from .._distributed.matching import predictions_and_targets
from .._engine.monitor import Monitor
from .._engine.settings import Settings
from .._losses.data_fit import DataFit, SeparableFit
from .._losses.logistic import LogisticLoss
from .._losses.multinomial import MultinomialFit
from .._matrix.design import Design
from .._typing import Floats
from .base.classifier import LinearClassifier, best_class, flat, log_probabilities
from .base.docs import documented
from .base.estimator import ONE_OFFSET, Likelihood
from .base.offsets import OffsetEstimator
from .base.parameters import RULES, number
from .base.stored import public
from .base.validation import Data
from .tasks.building import elastic_net, penalised_task
from .tasks.group_penalty import OPTIONAL_GROUPS, ElasticNetMixin
from .tasks.penalised import Task, TaskFactory
from .tasks.solutions import Solution
from .tasks.svm import ConstantColumnTask
from .tasks.weightless import FAR, InterceptOnly, SomeClasses

#: A relative change in the coefficients that moves the objective by no more than rounding.
_DRIFT = 1e-7


@public
@documented
class SparseLogisticRegression(ElasticNetMixin, LinearClassifier, OffsetEstimator):
    """Logistic regression with an L1, L2 or elastic-net penalty; multinomial beyond two classes.

    It minimises the objective of scikit-learn's ``LogisticRegression``::

        mean(log loss) + (l1_ratio * ‖w‖₁ + (1 - l1_ratio) * ‖w‖² / 2) / (C * Σ sample_weight)

    For the multinomial loss, a named ``solver`` solves the quadratic models of Newton's method.
    ``groups=1`` then keeps or drops each feature for all classes. Only two classes take an
    ``offset``, which is added to the log-odds.

    Parameters
    ----------
    C : float, default=1.0
        The inverse of the penalty's strength; ``inf`` means no penalty.
    l1_ratio : float, default=1.0
        The share of L1 in the penalty.
    {class_weight}
    {penalty_weights}
    {optional_groups}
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
    {group_attributes}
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

    _rules = RULES | OPTIONAL_GROUPS | {"C": number(lambda value: value > 0, "a number > 0")}
    _strength_name = "C"
    _takes_dask = True
    positive, bounds = False, None
    #: Penalises the intercept of two classes as LIBLINEAR does. Only ``skcd.linear_model`` sets it.
    _intercept_scaling = 0.0

    def __init__(
        self,
        C: float = 1.0,
        *,
        l1_ratio: float = 1.0,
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
        warm_start: bool = False,
        verbose: int = 0,
    ) -> None:
        self._store(locals())

    def _has_free_intercept(self) -> bool:
        return self.fit_intercept and not self._intercept_scaling

    def _likelihood(self, data: Data) -> Likelihood:
        return "fixed"

    def _n_workers(self, data: Data, settings: Settings) -> int:
        return 1

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        present = (np.bincount(data.y, data.weights) > 0) | (not self._has_free_intercept())
        n_present = int(present.sum())
        n_outputs, offset = n_present if len(present) > 2 else 1, data.inputs.get("offset")
        if offset is not None and len(present) > 2:
            raise ValueError(ONE_OFFSET)
        scale = 1 / data.weight_scale
        if scaling := self._intercept_scaling:
            matrix: Any = data.matrix(settings.n_threads)
            design = Design(matrix.with_constant(scaling), data.weights, False)
            penalty = elastic_net(self, design, scale, self.l1_ratio)
            options: dict[str, Any] = {"kind": ConstantColumnTask, "scaling": scaling}
        else:
            design, penalty, layout = self._state_problem(data, settings, scale, n_outputs)
            options = {"layout": layout}
        fit: DataFit
        if n_outputs == 1:
            labels = 2.0 * data.y - 1
            fit = SeparableFit(LogisticLoss(), labels, data.weights, settings.n_threads, offset)
        else:
            codes = np.maximum(np.cumsum(present) - 1.0, 0)[data.y]
            fit = MultinomialFit(codes, n_present, data.weights, settings.n_threads)

        def make(monitor: Monitor) -> Task:
            task: Task = penalised_task(data, design, fit, penalty, settings, monitor, **options)
            if n_present == 1:
                task = InterceptOnly(task, FAR if len(present) > 2 or present[1] else -FAR)
            return SomeClasses(task, present) if 2 < len(present) > n_present else task

        return [make]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        model = super()._model(data, solutions)
        coef = model["coef_"]
        # Under a ridge each feature's coefficients sum to zero, but for a drift by rounding.
        if len(coef) > 2 and not (self.l1_ratio or data.is_single):
            drift = coef.mean(axis=0)
            coef -= drift * (np.abs(drift) <= _DRIFT * np.abs(coef).max(axis=0))
        return model

    @documented
    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """Return the scores, which for two classes are the log-odds of ``classes_[1]``.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            Scores.
        """
        return self._scores(X, flat, offset)

    @documented
    def predict(self, X: Any, offset: Any = None) -> np.ndarray:
        """Predict the likeliest class.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels.
        """
        check_is_fitted(self, "coef_")
        return self._scores(X, partial(best_class, self.classes_), offset)

    @documented
    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """Return the logarithm of :meth:`predict_proba`.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Log-probabilities, in the order of ``classes_``.
        """
        return self._scores(X, partial(log_probabilities, 1.0, True), offset)

    @documented
    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """Estimate the probability of each class.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        {offset}

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return np.exp(self._scores(X, partial(log_probabilities, 1.0, True), offset))

    @documented
    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Return the accuracy.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like of shape (n_samples,)
            Their labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.
        {offset}

        Returns
        -------
        float
            The weighted share of the samples whose label is predicted.
        """
        labels, y, weights = predictions_and_targets(self.predict, X, y, sample_weight, offset)
        return float(accuracy_score(y, labels, sample_weight=weights))
