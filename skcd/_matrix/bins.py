"""Bin features for threshold stumps, and score stumps on new data."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._typing import Floats, Indices, MatrixLike, Weights
from .storage import canonical


@dataclass
class Bins:
    """Stump s has a feature and a threshold, and owns the next bin from zero: column s."""

    features: Indices
    thresholds: Floats
    one_hot: MatrixLike


def bin_features(X: MatrixLike, weights: Weights, max_bins: int) -> Bins:
    """Put thresholds between distinct values: all of them, or those at weighted quantiles."""
    columns = sp.csc_array(X)
    weights = np.ones(X.shape[0]) if weights is None else weights
    n_counted, total = np.count_nonzero(weights), weights.sum()
    features, thresholds, n_stumps = [np.empty(0, dtype=np.int64)], [np.empty(0)], 0
    owners = np.full(columns.nnz, -1, dtype=np.int64)
    for feature in np.flatnonzero(np.diff(columns.indptr)):
        span = slice(*columns.indptr[feature : feature + 2])
        values, masses = columns.data[span].astype(np.float64), weights[columns.indices[span]]
        zeros = max(total - masses.sum(), 1e-300) if np.count_nonzero(masses) < n_counted else 0.0
        cuts = _cuts(np.append(values, 0.0), np.append(masses, zeros), max_bins)
        bins, zero_bin = np.searchsorted(cuts, values), np.searchsorted(cuts, 0.0)
        owners[span] = np.where(bins == zero_bin, -1, n_stumps + bins - (bins > zero_bin))
        features.append(np.full(len(cuts), feature))
        thresholds.append(cuts)
        n_stumps += len(cuts)
    if n_stumps == 0:  # every feature is constant, and so is this stump
        features, thresholds = [np.zeros(1, dtype=np.int64)], [np.array([np.inf])]
    kept = owners >= 0
    entries = (
        np.ones(np.count_nonzero(kept), dtype=np.float32),
        (columns.indices[kept], owners[kept]),
    )
    one_hot = sp.csr_array(entries, (X.shape[0], max(n_stumps, 1)))
    return Bins(np.concatenate(features), np.concatenate(thresholds), canonical(one_hot, 1))


def _cuts(values: Floats, masses: Floats, max_bins: int) -> Floats:
    distinct, places = np.unique(values[masses > 0], return_inverse=True)
    below = np.arange(len(distinct) - 1)
    if len(distinct) > max_bins:
        shares = np.cumsum(np.bincount(places, masses[masses > 0])) / masses.sum()
        quantiles = np.searchsorted(shares, np.arange(1, max_bins) / max_bins - 1e-12)
        below = np.unique(np.minimum(quantiles, len(distinct) - 2))
    middles = distinct[below] / 2 + distinct[below + 1] / 2
    return np.where(middles < distinct[below + 1], middles, distinct[below])


def stump_scores(X: MatrixLike, features: Indices, thresholds: Floats, coef: Floats) -> Floats:
    """Return the weighted votes of some stumps, sorted by feature and then by threshold."""
    used, firsts = np.unique(features, return_index=True)
    columns = sp.csc_array(X[:, used]) if sp.issparse(X) else None
    scores = np.zeros((X.shape[0], len(coef))) - coef.sum(axis=1, dtype=np.float64)
    for place, own in enumerate(
        np.split(np.arange(len(features)), firsts[1:]) if len(used) else []
    ):
        values = X[:, used[place]] if columns is None else columns[:, [place]].toarray()[:, 0]
        votes = np.cumsum(np.vstack([np.zeros(len(coef)), 2 * coef[:, own].T]), axis=0)
        scores += votes[np.searchsorted(thresholds[own], values)]
    return scores
