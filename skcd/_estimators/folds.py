"""Score a path on one fold. A fold is a vector of weights, so X is not copied to train on it."""

import inspect
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._typing import Floats, Indices
from .base import LinearEstimator, stack_solutions
from .path import Path
from .report import count_iterations
from .run import Run
from .validation import Data, normalise


@dataclass
class FoldResult:
    """One entry for each value of the grid."""

    scores: list[float] = field(default_factory=list)
    n_iters: list[int] = field(default_factory=list)
    #: Coefficients with the intercept as a last column, if they were asked for.
    models: list[Floats] = field(default_factory=list)
    unconverged: list[Solution] = field(default_factory=list)


@dataclass
class Fold:
    number: int
    #: The data as it came, before labels were encoded and classes weighted.
    data: Data
    train: Indices
    test: Indices
    classes: Any

    def __post_init__(self) -> None:
        rows = np.arange(len(self.data.y))
        self.train, self.test = rows[self.train], rows[self.test]  # masks become indices
        self._weights = np.ones(len(rows)) if self.data.weights is None else self.data.weights
        self.test = self.test[self._weights[self.test] > 0]
        for name, chosen in (("train", self.train), ("test", self.test)):
            if not self._weights[chosen].any():
                raise ValueError(
                    f"Fold {self.number} has no samples of positive weight to {name} on. Use "
                    "fewer folds or another splitter."
                )

    def _training_data(self, estimator: LinearEstimator) -> Data:
        weights, scale = normalise(
            self._weights * np.bincount(self.train, None, len(self._weights))
        )
        if self.classes is not None:
            seen = self.data.y if weights is None else self.data.y[weights > 0]
            if len(missing := np.setdiff1d(self.classes, seen)):
                raise ValueError(
                    f"Fold {self.number} has no training samples of classes {missing.tolist()}. "
                    "Use fewer folds or a stratified splitter."
                )
        return estimator._prepare(
            replace(self.data, weights=weights, weight_scale=scale * self.data.weight_scale)
        )

    def score_path(
        self,
        estimator: LinearEstimator,
        grid: Floats,
        scorer: Callable | None,
        keeps_models: bool,
        settings: Settings,
        run: Run,
    ) -> FoldResult:
        """``scorer`` of None means minus the mean squared error, which needs no estimator."""
        data, result = self._training_data(estimator), FoldResult()
        X, y = self.data.X[self.test], self.data.y[self.test]
        weights = (
            None
            if self.data.weights is None
            else self.data.weight_scale * self.data.weights[self.test]
        )
        score = (
            _squared_error(X, y, weights)
            if scorer is None
            else _scored_by(scorer, estimator, data, X, y, weights)
        )
        for solutions in Path(estimator, data, settings, run, len(grid)).walk(grid):
            result.scores.append(score(solutions))
            result.n_iters.append(
                max(count_iterations(solution, settings) for solution in solutions)
            )
            result.unconverged += [s.without_slopes() for s in solutions if s.stopped_by]
            if keeps_models:
                result.models.append(np.column_stack(stack_solutions(solutions, data.X.dtype)))
        return result


def _squared_error(X: Any, y: Floats, weights: Floats | None) -> Callable[[list[Solution]], float]:
    columns, targets = X.tocsc() if sp.issparse(X) else np.asfortranarray(X), y.reshape(len(y), -1)
    shares = np.full(len(y), 1 / len(y)) if weights is None else weights / weights.sum()

    def score(solutions: list[Solution]) -> float:
        coef, intercept = stack_solutions(solutions, np.dtype(np.float64))
        used = np.flatnonzero(coef.any(axis=0))
        errors = columns[:, used] @ coef[:, used].T + intercept - targets
        return -float((shares @ errors**2).sum()) / errors.shape[1]

    return score


def _scored_by(
    scorer: Callable,
    estimator: LinearEstimator,
    data: Data,
    X: Any,
    y: np.ndarray,
    weights: Floats | None,
) -> Callable[[list[Solution]], float]:
    options = {} if weights is None else {"sample_weight": weights}
    parameters = inspect.signature(scorer).parameters.values()
    if options and not any(
        p.name == "sample_weight" or p.kind is p.VAR_KEYWORD for p in parameters
    ):
        raise ValueError("With sample_weight, a scoring function must take sample_weight too.")

    def score(solutions: list[Solution]) -> float:
        model = copy(estimator)
        model._publish(estimator._model(data, solutions) | {"n_features_in_": X.shape[1]})
        return float(scorer(model, X, y, **options))

    return score
