"""Score a path on one fold. A fold is a vector of weights, so X is not copied to train on it."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._engine.settings import Settings
from ..._matrix.bins import Bins
from ..._typing import Floats, Indices
from ..base.estimator import LinearEstimator
from ..base.run import Run
from ..base.validation import Data, normalise
from ..tasks.solutions import PASSES, Solution, Solutions, count_iterations
from .coefficients import sparse_rows
from .path import Path
from .path_scores import default_scores, linear_scores, mean_losses
from .remote_rows import RemoteRows
from .scoring import Scorer

#: A ridge's models have no zeros, so a fold solves and scores only about this many entries at once.
_RIDGE_ENTRIES = 10**7


@dataclass
class FoldResult:
    """One entry for each value of the grid."""

    scores: list[float] = field(default_factory=list)
    n_iters: list[int] = field(default_factory=list)
    #: If they were asked for, the rows of each leg of the path, with intercepts as a last column.
    models: list[sp.csr_array] = field(default_factory=list)
    unconverged: list[Solution] = field(default_factory=list)
    #: Under a time limit, the fitted attributes of the model that scored best.
    best: dict[str, Any] = field(default_factory=dict)
    bins: Bins | None = None

    def of_blend(self, blend: int, n_blends: int) -> "FoldResult":
        """Return the part for one γ, where each value of the grid gave a model for several."""
        own, models = slice(blend, None, n_blends), []
        if self.models:
            table = sp.vstack(self.models, format="csr")
            models = [table[np.arange(table.shape[0]).reshape(len(self.scores), -1)[own].ravel()]]
        return replace(
            self, scores=self.scores[own], n_iters=self.n_iters[own], models=models,
            unconverged=[] if blend else self.unconverged,
        )  # fmt: skip


class Fold:
    """``data`` is as it came, before labels were encoded and classes weighted."""

    train: Indices
    test: Indices

    def __init__(self, number: int, data: Data, split: Any) -> None:
        self.data, self._number = data, number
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

    def left_out(self) -> Indices:
        """Return the rows that are not trained on, or none if some are trained on twice."""
        counts = np.bincount(self.train, None, len(self._weights))
        return np.flatnonzero((counts == 0) & (counts.max() == 1))

    def _training_data(self, estimator: LinearEstimator) -> Data:
        own = self._weights * np.bincount(self.train, None, len(self._weights))
        weights, scale = normalise(own)
        scale *= self.data.weight_scale
        return estimator._prepare_fold(
            replace(self.data, weights=weights, weight_scale=scale, fold=self._number)
        )

    def score_path(
        self,
        estimator: LinearEstimator,
        grid: Floats,
        scorer: Scorer | None,
        n_kept: int,
        settings: Settings,
        run: Run,
    ) -> FoldResult:
        """``scorer`` of None means minus the mean squared error. ``n_kept`` is the number of
        models that the whole search keeps, which is all or none."""
        data = self._training_data(estimator)
        result, path = FoldResult(bins=data.bins), Path(estimator, data, settings, run, len(grid))
        path.require_room(n_kept, sparse=True)
        # A solver keeps only its last dual solution, so models that show one are made one by one.
        makes_models = settings.max_time is not None or (scorer and not scorer.is_default)
        n_legs = len(grid) if estimator._reports_slopes and makes_models else 1
        if (entries := len(grid) * path.n_outputs * path.n_features) > _RIDGE_ENTRIES:
            n_legs = n_legs if estimator._l1_share() else max(n_legs, 1 + entries // _RIDGE_ENTRIES)
        for leg in np.array_split(grid, min(n_legs, len(grid))):
            paths = path.solve(leg)
            scores = self._scores(estimator, data, paths, scorer)
            step = int(np.nan_to_num(scores, nan=-np.inf).argmax())
            if settings.max_time and not scores[step] <= max(result.scores, default=np.nan):
                result.best = _attributes(estimator, data, paths, step)
            result.scores += scores.tolist()
            passes = np.max([each.outcomes[:, PASSES] for each in paths], axis=0)
            result.n_iters += count_iterations(passes, settings.max_iter).tolist()
            result.unconverged += [failure for each in paths for failure in each.failures()]
            if n_kept:
                result.models.append(sparse_rows(paths, data.dtype, with_intercepts=True))
        return result

    def _scores(
        self, estimator: LinearEstimator, data: Data, paths: list[Solutions], scorer: Scorer | None
    ) -> Floats:
        rows = self.test
        if scorer is None or "sample_weight" in scorer.metadata:
            weights = self._weights if scorer is None else scorer.metadata["sample_weight"]
            rows = rows[np.asarray(weights)[rows] != 0]
        if scorer is None:
            return -mean_losses(estimator, data, paths, rows, self._weights[rows]).mean(axis=1)
        if scorer.is_default:
            scores = default_scores(estimator, data, paths, rows, self._weights[rows])
            if scores is not None:
                return scores
        steps = range(len(paths[0].outcomes))
        models = (estimator._holding(_attributes(estimator, data, paths, step)) for step in steps)
        if data.is_distributed:
            X, known = (
                RemoteRows(data.X, rows),
                linear_scores(estimator, replace(data, inputs={}), paths, rows),
            )
            models = (X.scored_by(model, known[:, step]) for step, model in enumerate(models))
        else:
            X = data.X[rows]
        score = scorer.on(self.data, rows, X)
        return np.array([score(model) for model in models])


def _attributes(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], step: int
) -> dict[str, Any]:
    model = estimator._model(data, [path.at(step) for path in paths])
    return model | {"n_features_in_": data.X.shape[1]}
