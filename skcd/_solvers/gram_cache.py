"""A Gram matrix that grows with the working set, so that no entry is computed twice."""

import numpy as np

from .._kernels.gram import principal_submatrix, store_symmetric
from .._typing import Indices
from .models import ColumnHessian, GramHessian

#: A Cholesky factorisation of this size is about as long as Ctrl-C should have to wait.
MAX_GRAM_SIZE = 3000


class GramCache:
    """Serves Hessians that differ only in their columns, not in their weights."""

    def __init__(self, n_bytes: int) -> None:
        # With its copies, the cache stays within the size of the data, or a modest constant.
        self.capacity = int(min(MAX_GRAM_SIZE, max(1200, np.sqrt(n_bytes / 24))))
        self._buffer = np.empty((0, 0))
        self._ids = np.empty(0, dtype=np.int64)
        self._factors = np.empty(0)

    def _rows_of(self, ids: Indices) -> Indices:
        """Return where each id is held, or -1."""
        if len(self._ids) == 0:
            return np.full(len(ids), -1)
        order = np.argsort(self._ids)
        rows = order[np.searchsorted(self._ids, ids, sorter=order) % len(order)]
        return np.where(self._ids[rows] == ids, rows, -1)

    def cost(self, hessian: ColumnHessian) -> float:
        """Estimate the cost of :meth:`serve`."""
        ids = hessian.columns.ids
        if len(ids) > self.capacity:
            return np.inf
        known = int(np.count_nonzero(self._rows_of(ids) >= 0))
        if known == len(ids):
            return 0.0
        return hessian.columns.matrix.gram_cost(ids, hessian.weights, known)

    def serve(self, hessian: ColumnHessian) -> GramHessian:
        ids = hessian.columns.ids
        rows = self._rows_of(ids)
        is_new = rows < 0
        n_new = int(np.count_nonzero(is_new))
        if n_new:
            size = len(self._ids) + n_new
            if size > min(len(self._buffer), 1.3 * len(ids) + 20):
                kept = np.sort(rows[~is_new])
                self._keep(kept, min(int(1.5 * len(ids)), max(self.capacity, len(ids))))
                rows[~is_new] = np.searchsorted(kept, rows[~is_new])
            rows[is_new] = len(self._ids) + np.arange(n_new)
            self._extend(hessian, is_new)
        size = len(self._ids)
        return GramHessian(self._buffer[:size, :size], rows)

    def _keep(self, rows: Indices, room: int) -> None:
        kept = principal_submatrix(self._buffer, rows)
        if room > len(self._buffer):
            self._buffer = np.empty((0, 0))  # freed before its successor is made
            self._buffer = np.empty((room, room))
        self._buffer[: len(rows), : len(rows)] = kept
        self._ids, self._factors = self._ids[rows], self._factors[rows]

    def _extend(self, hessian: ColumnHessian, is_new: np.ndarray) -> None:
        known = len(self._ids)
        self._ids = np.concatenate([self._ids, hessian.columns.ids[is_new]])
        fresh = hessian.columns.matrix.gram(self._ids, hessian.weights, known)
        factors = np.zeros(len(fresh)) if hessian.factors is None else hessian.factors[is_new]
        self._factors = np.concatenate([self._factors, factors])
        store_symmetric(self._buffer, fresh, self._factors, hessian.sign)
