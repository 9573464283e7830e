"""Labels, class weights and predictions, for every classifier."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import log_expit, logsumexp
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils.validation import check_is_fitted

from ..._distributed.matching import predictions_and_targets
from ..._engine.monitor import Monitor
from ..._engine.settings import Settings
from ..._typing import Floats
from ..tasks.penalised import Task, TaskFactory
from ..tasks.solutions import Solution, Start
from ..tasks.weightless import FAR, InterceptOnly, usable
from .estimator import LinearEstimator, stack_solutions
from .run import count_workers
from .validation import Data, check_labels, normalise

#: Makes the task of one class against the rest from its labels, which are ±1.
BinaryTasks = Callable[[Floats, Monitor], Task]


@dataclass(kw_only=True)
class WeighedByClass(Data):
    """Data whose class weights are kept apart from its sample weights."""

    class_factors: Floats


class LinearClassifier(ClassifierMixin, LinearEstimator):
    """One problem for two classes and, unless a subclass differs, one for each beyond that."""

    _score_name = "accuracy"
    class_weight: Any
    classes_: np.ndarray

    def _check_targets(self, y: Any) -> np.ndarray:
        return check_labels(y)

    def _prepare(self, data: Data) -> Data:
        """Encode the labels and fold the class weights into the sample weights."""
        labels = np.unique(data.y)
        codes = labels.searchsorted(data.y)
        if len(labels) < 2:
            raise ValueError(
                f"{type(self).__name__} needs samples of at least 2 classes, but the data contains "
                f"only one class: {labels.tolist()}."
            )
        data = replace(data, y=codes, classes=labels)
        if self.class_weight is None:
            return data
        weights = np.ones(len(data.y)) if data.weights is None else data.weights
        factors = self._class_factors(labels, np.bincount(codes, weights).astype(float))
        if not (weights * factors[codes]).any():
            raise ValueError("class_weight is zero for every class that has sample weight.")
        if self._weighs_one_class_at_a_time(len(labels)):
            return WeighedByClass(**vars(data), class_factors=factors)
        return reweighted(data, factors[codes])

    def _weighs_one_class_at_a_time(self, n_classes: int) -> bool:
        """Whether a class's weight counts only in its own problem against the rest."""
        return False

    def _has_free_intercept(self) -> bool:
        return self.fit_intercept

    def _class_factors(self, labels: np.ndarray, totals: Floats) -> Floats:
        if isinstance(self.class_weight, str):
            return totals.sum() / np.count_nonzero(totals) / np.where(totals > 0, totals, np.inf)
        known = labels.tolist()
        unknown = [label for label in self.class_weight if label not in known]
        # A fold of cross-validation may lack a class, so unknown keys alone are no error.
        if unknown and any(label not in self.class_weight for label in known):
            raise ValueError(f"class_weight names {unknown}, but the classes of y are {known}.")
        factors = np.array([self.class_weight.get(label, 1.0) for label in known], dtype=float)
        if not (np.isfinite(factors) & (factors >= 0)).all():
            raise ValueError(f"class_weight must be finite and >= 0, got {self.class_weight}.")
        return factors

    def _n_workers(self, data: Data, settings: Settings) -> int:
        return count_workers(data, settings, len(data.classes) if len(data.classes) > 2 else 1)

    def _binary_tasks(self, data: Data, settings: Settings) -> BinaryTasks:
        """Do the work that the classes share."""
        raise NotImplementedError

    def _tasks(self, data: Data, settings: Settings, n_fits: int) -> Sequence[TaskFactory]:
        each = replace(settings, n_threads=settings.n_threads // self._n_workers(data, settings))
        task_for = self._binary_tasks(data, each)

        def make(positive: int, monitor: Monitor) -> Task:
            labels = np.where(data.y == positive, 1.0, -1.0)
            if isinstance(data, WeighedByClass):
                own = reweighted(data, np.where(labels > 0, data.class_factors[positive], 1.0))
                return self._binary_tasks(own, each)(labels, monitor)
            counted = labels if data.weights is None else labels[data.weights > 0]
            if self._has_free_intercept() and counted.min() == counted.max():
                return InterceptOnly(task_for(labels, monitor), FAR * counted[0])
            return task_for(labels, monitor)

        positives = range(len(data.classes)) if len(data.classes) > 2 else [1]
        return [partial(make, positive) for positive in positives]

    def _starts(self, data: Data, n_tasks: int) -> Sequence[Start | None]:
        if not np.array_equal(getattr(self, "classes_", ()), data.classes):
            return [None] * n_tasks
        return [usable(start, data) for start in super()._starts(data, n_tasks)]

    def _model(self, data: Data, solutions: Sequence[Solution]) -> dict[str, Any]:
        coef, intercept = stack_solutions(solutions, data.dtype)
        return {"coef_": coef, "intercept_": intercept, "classes_": data.classes}

    def _losses(self, scores: Floats, y: np.ndarray) -> Floats:
        best = scores > 0 if scores.shape[2] == 1 else scores.argmax(axis=2, keepdims=True)
        return (best != y[:, None, None]).astype(np.float64)

    def decision_function(self, X: Any) -> Floats:
        """Return the scores, which are positive for ``classes_[1]`` if there are two classes.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_classes)
            Scores.
        """
        return self._scores(X, flat)

    def predict(self, X: Any) -> np.ndarray:
        """Predict the class with the highest score.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels.
        """
        check_is_fitted(self, "coef_")
        return self._scores(X, partial(best_class, self.classes_))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.
        y : array-like of shape (n_samples,)
            Their labels.
        sample_weight : array-like of shape (n_samples,), default=None
            Their weights.

        Returns
        -------
        float
            The weighted share of the samples whose label is predicted.
        """
        predictions, y, sample_weight = predictions_and_targets(self.predict, X, y, sample_weight)
        return float(accuracy_score(y, predictions, sample_weight=sample_weight))


def reweighted(data: Data, factors: Floats) -> Data:
    weights = factors if data.weights is None else factors * data.weights
    relative, scale = normalise(weights)
    return replace(data, weights=relative, weight_scale=scale * data.weight_scale)


def flat(scores: Floats) -> Floats:
    return scores[:, 0] if scores.shape[1] == 1 else scores


def best_class(classes: np.ndarray, scores: Floats) -> np.ndarray:
    return classes[(scores[:, 0] > 0).astype(np.intp) if scores.shape[1] == 1 else scores.argmax(1)]


def log_probabilities(factor: float, multinomial: bool, scores: Floats) -> Floats:
    if scores.shape[1] == 1:
        return log_expit(factor * np.column_stack([-scores, scores]))
    logs = scores if multinomial else log_expit(factor * scores)
    return logs - logsumexp(logs, axis=1, keepdims=True)


class ProbabilityMixin:
    """For a loss whose minimiser is the log-odds over ``_odds_factor``."""

    _odds_factor = 1.0
    _multinomial = False
    _scores: Any

    def predict_log_proba(self, X: Any) -> Floats:
        """Return the logarithm of :meth:`predict_proba`.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Log-probabilities, in the order of ``classes_``.
        """
        return self._scores(X, partial(log_probabilities, self._odds_factor, self._multinomial))

    def predict_proba(self, X: Any) -> Floats:
        """Estimate the probability of each class. One-vs-rest estimates are normalised.

        Parameters
        ----------
        X : {array-like, sparse matrix, DataFrame} of shape (n_samples, n_features)
            Samples.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            Probabilities, in the order of ``classes_``.
        """
        return np.exp(self.predict_log_proba(X))
