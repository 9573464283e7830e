"""The matrix of all threshold stumps on binned features, without building it.

A stump is +1 where its feature exceeds its threshold, and -1 elsewhere. Each feature's bins are
stored one-hot, less the bin that holds zero, in a sparse matrix B with at most the nonzeros of X.
A stump is then a constant plus a sum of columns of B: those on its far side from zero.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._kernels import gather
from .._kernels.gram import store_symmetric
from .._kernels.lines import Lines
from .._typing import Floats, Indices, MatrixLike, Weights
from .base import Matrix
from .local import LocalMatrix
from .storage import canonical


@dataclass
class Bins:
    """Stump s has a feature and a threshold, and owns column s of B: the next bin from zero."""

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


class StumpMatrix(Matrix):
    """Stump s is ``signs[s] * (2 * far[s] - 1)``, where far[s] sums a run of columns of B."""

    def __init__(self, bins: Bins, n_threads: int) -> None:
        self._bins = bins
        self._one_hot = LocalMatrix(bins.one_hot, n_threads)
        self.shape, self.n_threads = self._one_hot.shape, self._one_hot.n_threads
        self.pass_cost, self.n_bytes = self._one_hot.pass_cost, self._one_hot.n_bytes
        self.slab_bounds = self._one_hot.slab_bounds
        self._signs = np.where(bins.thresholds >= 0, 1.0, -1.0)
        self._runs = _runs(bins.features, self._signs)
        self._last: tuple[Indices, LocalMatrix, tuple[Indices, Indices]] | None = None

    def fresh(self) -> "StumpMatrix":
        return StumpMatrix(self._bins, self.n_threads)

    def serves_in_place(self, ids: Indices) -> bool:
        return True

    def matvec(self, coef: Floats) -> Floats:
        (first, last), signed = self._runs, self._signs * coef
        size = len(coef) + 1
        steps = np.bincount(first, signed, size) - np.bincount(last, signed, size)
        return self._one_hot.lines.dots(2 * np.cumsum(steps[:-1]), self.n_threads) - signed.sum()

    def rmatvec(self, vector: Floats) -> Floats:
        far = _run_sums(self._one_hot.rmatvec(vector), *self._runs)
        return self._signs * (2 * far - vector.sum())

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        weights = np.ones(self.shape[0]) if weights is None else weights
        return self.rmatvec(weights), np.full(self.shape[1], weights.sum())

    def _merged(self, ids: Indices) -> tuple[LocalMatrix, tuple[Indices, Indices]]:
        """Return B and the runs for some stumps alone, by merging the bins between them."""
        if self._last is None or not np.array_equal(self._last[0], ids):
            every = np.arange(self.shape[1])
            inward = np.where(
                self._signs > 0,
                np.searchsorted(ids, every, "right") - 1,
                np.searchsorted(ids, every),
            )
            nearest = np.clip(inward, 0, len(ids) - 1)
            covered = (self._runs[0][ids[nearest]] <= every) & (every < self._runs[1][ids[nearest]])
            ones = np.ones(np.count_nonzero(covered), dtype=np.float32)
            merge = sp.csr_array((ones, (every[covered], nearest[covered])), (len(every), len(ids)))
            matrix = LocalMatrix(canonical(self._bins.one_hot @ merge, 1), self.n_threads)
            self._last = ids, matrix, _runs(self._bins.features[ids], self._signs[ids])
        return self._last[1:]

    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        per_row = min(self._one_hot.lines.n_entries / self.shape[0], len(ids))
        # Understated by what the alternative would cost: building the columns.
        return max(0.0, self.shape[0] * (per_row**2 - 12 * len(ids)))

    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        merged, runs = self._merged(ids)
        between = np.empty((len(ids), len(ids)))
        store_symmetric(between, merged.gram(np.arange(len(ids)), weights), None, 0.0)
        both = _run_sums(_run_sums(between, *runs).T, *runs)
        far, total = both.diagonal(), self.shape[0] if weights is None else weights.sum()
        gram = (4 * both - 2 * far - 2 * far[:, None] + total) * np.outer(*[self._signs[ids]] * 2)
        return np.ascontiguousarray(gram[known:])

    def columns(self, ids: Indices) -> Lines:
        """Build the columns of a working set, which only the named methods need."""
        merged, (first, last) = self._merged(ids)
        dense = merged.array.T.toarray(order="C")
        np.cumsum(dense, axis=0, out=dense)
        dense = dense[last - 1] - dense[first - 1] * (first > 0)[:, None]
        dense = (2 * dense - 1) * self._signs[ids, None].astype(np.float32)
        return gather.split(Lines.dense(dense), np.arange(len(ids)), self.slab_bounds, 1)


def _runs(features: Indices, signs: Floats) -> tuple[Indices, Indices]:
    """Return where the bins on each stump's far side begin and end."""
    own = np.arange(len(features))
    first = np.where(signs > 0, own, np.searchsorted(features, features))
    return first, np.where(signs > 0, np.searchsorted(features, features, "right"), own + 1)


def _run_sums(values: Floats, first: Indices, last: Indices) -> Floats:
    sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values, axis=0)])
    return sums[last] - sums[first]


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
