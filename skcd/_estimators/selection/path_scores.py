"""The default scores of all the models of a path at once, without making an estimator of each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._matrix.bins import Bins
from ..._typing import Floats, Indices, MatrixLike
from ..base.estimator import LinearEstimator
from ..base.validation import Data
from ..tasks.solutions import Models, Solutions

#: Rows are scored this many at a time, so that their predictions stay in the cache.
_BATCH = 2048


@dataclass(slots=True)
class _Predictor:
    """What predicts for a whole path. It holds nothing of the data, as it may go to a worker."""

    estimator: LinearEstimator
    bins: Bins | None
    models: list[Models]

    @classmethod
    def of(cls, estimator: LinearEstimator, data: Data, paths: list[Solutions]) -> "_Predictor":
        return cls(estimator, data.bins, [path.models for path in paths])

    @property
    def nbytes(self) -> int:
        return sum(models.support.nbytes + models.values.nbytes for models in self.models)

    def scores(self, X: MatrixLike, rows: Indices, offset: Floats | None) -> Floats:
        return np.concatenate([part for _, part in self._batches(X, rows, offset)])

    def total_losses(
        self, X: MatrixLike, rows: Indices, offset: Floats | None, y: np.ndarray, weights: Floats
    ) -> Floats:
        total = np.zeros(1)
        for own, scores in self._batches(X, rows, offset):
            total = total + np.tensordot(weights[own], self.estimator._losses(scores, y[own]), 1)
        return total

    def _batches(
        self, X: MatrixLike, rows: Indices, offset: Floats | None
    ) -> Iterator[tuple[slice, Floats]]:
        """Yield parts of ``rows``, with their scores over the models and outputs."""
        if sp.issparse(X) and X.format == "csc":  # each selection of rows would read all of it
            X, rows = X[rows].tocsr(), np.arange(len(rows))
        predictors = [self._task_predictor(models, sp.issparse(X)) for models in self.models]
        for first in range(0, len(rows), _BATCH):
            own = slice(first, first + _BATCH)
            batch = rows[own]
            is_run = (np.diff(batch) == 1).all()
            chunk = X[batch[0] : batch[-1] + 1] if is_run else X[batch]
            scores = [predict(chunk) for predict in predictors]
            joined = scores[0] if len(scores) == 1 else np.concatenate(scores, axis=2)
            if offset is not None:
                joined += offset[own, None, None]
            yield own, joined

    def _task_predictor(self, models: Models, is_sparse: bool) -> Callable[[MatrixLike], Floats]:
        _, support, values, intercepts = models
        coefs = values.reshape(intercepts.size, len(support))
        if is_sparse:  # its product reads them by features, and would copy them for each batch
            coefs = np.asfortranarray(coefs)

        def predict(chunk: MatrixLike) -> Floats:
            scores = self.estimator._partial_scores(self.bins, chunk, support, coefs)
            scores += intercepts.ravel()
            return scores.reshape(-1, *intercepts.shape)

        return predict


def _on_rows(data: Data, function: Callable, rows: Indices, *vectors: Any) -> list[tuple[Any, Any]]:
    """Call a method of a predictor where X lies. Return places in ``rows``, with their results."""
    offset = data.inputs["offset"][rows] if "offset" in data.inputs else None
    if not data.is_distributed:
        return [(slice(None), function(data.X, rows, offset, *vectors))]
    from ..._distributed.bands import on_rows

    return on_rows(data.X, function, rows, (offset, *vectors))


def linear_scores(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices
) -> Floats:
    """Return ``X w + b + offset`` over some rows, the models and their outputs."""
    parts = _on_rows(data, partial(_Predictor.scores, _Predictor.of(estimator, data, paths)), rows)
    if len(parts) == 1:
        return parts[0][1]
    scores = np.empty((len(rows), *parts[0][1].shape[1:]))
    for places, part in parts:
        scores[places] = part
    return scores


def mean_losses(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices, weights: Floats
) -> Floats:
    """Return the mean of ``estimator._losses`` on some rows, for each model and output."""
    losses = partial(_Predictor.total_losses, _Predictor.of(estimator, data, paths))
    parts = _on_rows(data, losses, rows, data.y[rows], weights)
    return sum(total for _, total in parts) / weights.sum()


def default_scores(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices, weights: Floats
) -> Floats | None:
    """Return each model's ``score`` on some rows, or None if it must be asked for that."""
    if estimator._scores_by_rank:
        scores = linear_scores(estimator, data, paths, rows)
        return estimator._rank_scores(scores, data, rows, weights)
    null = estimator._null_losses(data.y[rows], weights) if len(rows) > 1 else None
    if null is None or not null.all():
        return None
    return 1 - (mean_losses(estimator, data, paths, rows, weights) / null).mean(axis=1)
