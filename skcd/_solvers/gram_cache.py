"""Gram matrices of working sets."""

from collections.abc import Callable

import numpy as np

from .._kernels.gram import principal_submatrix
from .._typing import Indices
from .hessians import ColumnHessian, GramHessian


class Grams:
    """Builds each Gram matrix from nothing."""

    def cost(self, hessian: ColumnHessian) -> float:
        return hessian.gram_cost()

    def serve(self, hessian: ColumnHessian) -> GramHessian:
        return GramHessian(hessian.dense(), np.arange(len(hessian.diagonal)))


class GramCache(Grams):
    """Grows one Gram matrix with the working set, for a Hessian that never changes."""

    def __init__(self, hessian_on: Callable[[Indices], ColumnHessian]) -> None:
        self._hessian_on = hessian_on
        self._buffer = np.empty((0, 0))
        self._ids = np.empty(0, dtype=np.int64)

    def _rows_of(self, ids: Indices) -> Indices:
        """Return where each id is held, or -1."""
        if len(self._ids) == 0:
            return np.full(len(ids), -1)
        order = np.argsort(self._ids)
        rows = order[np.searchsorted(self._ids, ids, sorter=order) % len(order)]
        return np.where(self._ids[rows] == ids, rows, -1)

    def cost(self, hessian: ColumnHessian) -> float:
        known = int(np.count_nonzero(self._rows_of(hessian.columns.ids) >= 0))
        return 0.0 if known == len(hessian.diagonal) else hessian.gram_cost(known)

    def serve(self, hessian: ColumnHessian) -> GramHessian:
        ids = hessian.columns.ids
        rows = self._rows_of(ids)
        is_new = rows < 0
        n_new = int(np.count_nonzero(is_new))
        if n_new:
            if len(self._ids) + n_new > min(len(self._buffer), 1.3 * len(ids) + 20):
                kept = np.sort(rows[~is_new])
                self._keep(
                    kept,
                    min(int(1.5 * len(ids)), max(hessian.columns.matrix.gram_capacity, len(ids))),
                )
                rows[~is_new] = np.searchsorted(kept, rows[~is_new])
            known = len(self._ids)
            rows[is_new] = known + np.arange(n_new)
            self._ids = np.concatenate([self._ids, ids[is_new]])
            (self._hessian_on(self._ids) if known else hessian).store(self._buffer, known)
        size = len(self._ids)
        return GramHessian(self._buffer[:size, :size], rows)

    def _keep(self, rows: Indices, room: int) -> None:
        kept = principal_submatrix(self._buffer, rows)
        if room > len(self._buffer):
            self._buffer = np.empty((0, 0))  # freed before its successor is made
            self._buffer = np.empty((room, room))
        self._buffer[: len(rows), : len(rows)] = kept
        self._ids = self._ids[rows]
