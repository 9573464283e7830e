"""The default scores of all the models of a path at once, without making an estimator of each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._typing import Floats, Indices
from ..base.estimator import LinearEstimator
from ..base.validation import Data
from ..tasks.solutions import Solutions

#: Rows are scored this many at a time, so that their predictions stay in the cache.
_BATCH = 2048


def default_scores(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices, weights: Floats
) -> Floats | None:
    """Return each model's ``score`` on some rows, or None if it must be asked for that."""
    if estimator._scores_by_rank:
        scores = np.concatenate([part for _, part in _batches(estimator, data, paths, rows)])
        return estimator._rank_scores(scores, data, rows, weights)
    null = estimator._null_losses(data.y[rows], weights) if len(rows) > 1 else None
    if null is None or not null.all():
        return None
    return 1 - (mean_losses(estimator, data, paths, rows, weights) / null).mean(axis=1)


def mean_losses(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices, weights: Floats
) -> Floats:
    """Return the mean of ``estimator._losses`` on some rows, for each model and output."""
    total = np.zeros(1)
    for own, scores in _batches(estimator, data, paths, rows):
        total = total + np.tensordot(weights[own], estimator._losses(scores, data.y[rows[own]]), 1)
    return total / weights.sum()


def _batches(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices
) -> Iterator[tuple[slice, Floats]]:
    """Yield parts of ``rows``, with their scores over the models and outputs."""
    X, places = data.X, rows
    if sp.issparse(X) and X.format == "csc":  # each selection of rows would read all of it
        X, places = X[rows].tocsr(), np.arange(len(rows))
    for first in range(0, len(rows), _BATCH):
        own = slice(first, first + _BATCH)
        batch = places[own]
        is_run = (np.diff(batch) == 1).all()
        chunk = X[batch[0] : batch[-1] + 1] if is_run else X[batch]
        scores = [_scores(estimator, data, chunk, path) for path in paths]
        joined = scores[0] if len(paths) == 1 else np.concatenate(scores, axis=2)
        if "offset" in data.inputs:
            joined += data.inputs["offset"][rows[own], None, None]
        yield own, joined


def _scores(estimator: LinearEstimator, data: Data, chunk: Any, path: Solutions) -> Floats:
    _, support, values, intercepts = path.models
    flat = values.reshape(intercepts.size, len(support))
    scores = estimator._partial_scores(data, chunk, support, flat)
    scores += intercepts.ravel()
    return scores.reshape(-1, *intercepts.shape)
