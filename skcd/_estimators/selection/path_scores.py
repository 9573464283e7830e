"""The default scores of all the models of a path at once, without making an estimator of each."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._typing import Floats, Indices
from ..base.estimator import LinearEstimator
from ..base.validation import Data
from ..tasks.solutions import Solutions

#: Rows are scored this many at a time, so that their predictions stay in the cache.
_BATCH = 2048


def mean_losses(
    estimator: LinearEstimator, data: Data, paths: list[Solutions], rows: Indices, weights: Floats
) -> Floats:
    """Return the mean of ``estimator._losses`` on some rows, for each model and output."""
    shares, total = weights / weights.sum(), np.zeros(1)
    X, places = data.X, rows
    if sp.issparse(X) and X.format == "csc":  # each selection of rows would read all of it
        X, places = X[rows].tocsr(), np.arange(len(rows))
    for first in range(0, len(rows), _BATCH):
        batch = places[first : first + _BATCH]
        is_run = (np.diff(batch) == 1).all()
        chunk = X[batch[0] : batch[-1] + 1] if is_run else X[batch]
        scores = [_scores(estimator, data, chunk, path) for path in paths]
        joined = scores[0] if len(paths) == 1 else np.concatenate(scores, axis=2)
        losses = estimator._losses(joined, data.y[rows[first : first + _BATCH]])
        total = total + np.tensordot(shares[first : first + _BATCH], losses, 1)
    return total


def _scores(estimator: LinearEstimator, data: Data, chunk: Any, path: Solutions) -> Floats:
    _, support, values, intercepts = path.models
    flat = values.reshape(intercepts.size, len(support))
    scores = estimator._partial_scores(data, chunk, support, flat)
    scores += intercepts.ravel()
    return scores.reshape(-1, *intercepts.shape)
