"""Score a path on one fold. A fold is a vector of weights, so X is not copied to train on it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._matrix.stumps import Bins
from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._typing import Floats, Indices
from .base import LinearEstimator, stack_solutions
from .path import Path
from .report import count_iterations
from .run import Run
from .scoring import Scorer
from .validation import Data, normalise


@dataclass
class FoldResult:
    """One entry for each value of the grid."""

    scores: list[float] = field(default_factory=list)
    n_iters: list[int] = field(default_factory=list)
    #: Coefficients with the intercept as a last column, if they were asked for.
    models: list[Floats] = field(default_factory=list)
    unconverged: list[Solution] = field(default_factory=list)
    #: The fitted attributes of the model that scored best, and the bins of its stumps.
    best: dict[str, Any] = field(default_factory=dict)
    bins: Bins | None = None


class Fold:
    """``data`` is as it came, before labels were encoded and classes weighted."""

    train: Indices
    test: Indices

    def __init__(self, number: int, data: Data, split: Any) -> None:
        self.data = data
        rows = np.arange(len(self.data.y))
        try:
            self.train, self.test = (rows[part] for part in split)  # masks become indices
            if self.train.ndim != 1 or self.test.ndim != 1:
                raise IndexError("they are not flat")
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(
                f"Fold {number} of cv must be two lists of indices below {len(rows)}: {error}."
            ) from error
        self._weights = np.ones(len(rows)) if self.data.weights is None else self.data.weights
        for name, chosen in (("train", self.train), ("test", self.test)):
            if not self._weights[chosen].any():
                raise ValueError(
                    f"Fold {number} has no samples of positive weight to {name} on. Use "
                    "fewer folds or another splitter."
                )

    def _training_data(self, estimator: LinearEstimator) -> Data:
        weights, scale = normalise(
            self._weights * np.bincount(self.train, None, len(self._weights))
        )
        return estimator._prepare_fold(
            replace(self.data, weights=weights, weight_scale=scale * self.data.weight_scale)
        )

    def score_path(
        self,
        estimator: LinearEstimator,
        grid: Floats,
        scorer: Scorer | None,
        keeps_models: bool,
        settings: Settings,
        run: Run,
    ) -> FoldResult:
        """``scorer`` of None means minus the mean squared error, which needs no estimator."""
        data = self._training_data(estimator)
        result, X, y = FoldResult(bins=data.bins), self.data.X, self.data.y

        def attributes(solutions: list[Solution]) -> dict[str, Any]:
            return estimator._model(data, solutions) | {"n_features_in_": X.shape[1]}

        rows = self.test
        if scorer is None or "sample_weight" in scorer.metadata:
            weights = self._weights if scorer is None else scorer.metadata["sample_weight"]
            rows = rows[np.asarray(weights)[rows] != 0]
        if scorer is None:
            score = _squared_error(X[rows], y[rows], self._weights[rows])
        else:
            score_model = scorer.on(X, y, rows)

            def score(solutions: list[Solution]) -> float:
                return score_model(estimator._holding(attributes(solutions)))

        best, top = None, -np.inf
        for solutions in Path(estimator, data, settings, run, len(grid)).walk(grid):
            result.scores.append(score(solutions))
            if best is None or result.scores[-1] > top:
                best, top = solutions, result.scores[-1]
            result.n_iters.append(
                max(count_iterations(solution, settings) for solution in solutions)
            )
            result.unconverged += [s.without_slopes() for s in solutions if s.stopped_by]
            if keeps_models:
                result.models.append(np.column_stack(stack_solutions(solutions, data.X.dtype)))
        result.best = attributes(best or [])
        return result


def _squared_error(X: Any, y: Floats, weights: Floats) -> Callable[[list[Solution]], float]:
    columns, targets = X.tocsc() if sp.issparse(X) else np.asfortranarray(X), y.reshape(len(y), -1)
    shares = weights / weights.sum()

    def score(solutions: list[Solution]) -> float:
        coef, intercept = stack_solutions(solutions, np.dtype(np.float64))
        used = np.flatnonzero(coef.any(axis=0))
        errors = columns[:, used] @ coef[:, used].T + intercept - targets
        return -float((shares @ errors**2).sum()) / errors.shape[1]

    return score
