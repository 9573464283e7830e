"""A matrix in this process's memory, used in the layout that it came in."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
import scipy.sparse as sp

from .._kernels import gather, gram
from .._kernels.lines import Lines, parts_for
from .._kernels.pattern import unpack
from .._typing import Floats, Indices, MatrixLike, Weights
from .base import DataMatrix, Matrix, reading_cost
from .storage import append_constant, lines_of, subtract, with_sorted_indices
from .store import ColumnStore

#: The cost of one multiply-add within a BLAS matrix product.
BLAS_COST = 0.03
#: Gram matrices are built in pieces of about this cost, so that Ctrl-C is heard in between.
_PIECE_COST = 5e7


class LocalMatrix(DataMatrix):
    """Wraps an array from :func:`.storage.canonical`.

    Rows are cut into ``n_slabs`` slabs, by default one for each thread that the size is worth.
    """

    def __init__(self, array: MatrixLike, n_threads: int, n_slabs: int | None = None) -> None:
        self.array = array
        self.shape = array.shape
        self.lines, self.by_rows = lines_of(array)
        self.is_sparse = self.lines.index_size > 0
        self.pass_cost = reading_cost(self.lines)
        self.n_threads = parts_for(int(self.pass_cost), n_threads)
        self.n_slabs = n_slabs or self.n_threads
        self.n_bytes = self.lines.n_entries * (self.lines.value_size + self.lines.index_size)
        self._store: ColumnStore | None = None
        self._n_passes = 0

    @classmethod
    def from_columns(cls, columns: Lines, n_threads: int) -> "LocalMatrix":
        """Copy lines into a matrix of their own."""
        values, rows, starts = unpack(columns)
        if columns.index_size == 0:
            return cls(values.reshape(columns.count, columns.length).T, n_threads)
        return cls(
            sp.csc_array((values, rows, starts), (columns.length, columns.count)).tocsr(), n_threads
        )

    def copy_columns(self, bounds: Indices) -> Lines:
        """Return all the columns, cut at some rows, in a format that depends on those alone."""
        rows = self.array.tocsr() if self.is_sparse else np.ascontiguousarray(self.array)
        return gather.transpose(lines_of(rows)[0], np.arange(self.shape[1]), bounds, self.n_threads)

    def matvec(self, coef: Floats) -> Floats:
        if not self.by_rows:
            return self.lines.combine(coef, self.n_threads)
        support = np.flatnonzero(coef != 0)
        if len(support) == 0:
            return np.zeros(self.shape[0])
        if self._store is not None and self._store.holds(support):
            return self._store.take(support).combine(coef[support], self.n_threads)
        return self.lines.dots(coef, self.n_threads)

    def rmatvec(self, vector: Floats) -> Floats:
        self._n_passes += 1
        if self._store is not None and self._is_worth_transposing(self._store):
            if not self._store.is_complete:
                self.columns(np.arange(self.shape[1]))
            return self._store.dots(vector, self.n_threads)
        product = self.lines.combine if self.by_rows else self.lines.dots
        return product(vector, self.n_threads)

    def _is_worth_transposing(self, store: ColumnStore) -> bool:
        """Sparse columns of some length are read twice as fast as rows, which a long run repays."""
        n_entries = self.lines.n_entries
        has_long_columns = self.is_sparse and n_entries > 15 * self.n_slabs * self.shape[1]
        return has_long_columns and self._n_passes > 6 and 2 * store.n_entries > n_entries

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        product = self.lines.combine if self.by_rows else self.lines.dots
        both = product(np.ones(self.shape[0]) if weights is None else weights, self.n_threads, True)
        return both[:, 0], both[:, 1]

    def serves_in_place(self, ids: Indices) -> bool:
        return self.by_rows and 2 * len(ids) > self.shape[1] and self._store is None

    def prefetch(self, ids: Indices, likely: Callable[[int], Indices]) -> None:
        # Any gather from CSR scans every index, so the more often that happens, the more it takes.
        if self.is_sparse and self._store is not None and not self._store.holds(ids):
            count = len(ids) * 2 ** min(self._store.n_gathers, 20) // 3
            wanted = np.sort(np.concatenate([ids, likely(count)]))
            self.columns(wanted[np.diff(wanted, prepend=-1) > 0])

    def columns(self, ids: Indices) -> Lines:
        if not self.by_rows:
            return gather.split(self._sorted_lines, ids, self.slab_bounds, self.n_threads)
        if len(ids) == 0:
            return Lines.listed(np.empty((0, 1, 4), dtype=np.int64), self.shape[0], 8, 0, None)
        if self._store is None:
            self._store = ColumnStore(self.shape[1])
        missing = self._store.missing(ids)
        if len(missing):
            fresh = gather.transpose(self.lines, missing, self.slab_bounds, self.n_threads)
            self._store.add(missing, fresh)
        return self._store.take(ids)

    @cached_property
    def _sorted_lines(self) -> Lines:
        return lines_of(with_sorted_indices(self.array))[0]

    @cached_property
    def slab_bounds(self) -> Indices:  # type: ignore[override]
        """The first row of each slab, chosen so that slabs hold similar numbers of entries."""
        shares = np.arange(1, self.n_slabs) / self.n_slabs
        n_rows, n_entries = self.shape[0], self.lines.n_entries
        if not self.is_sparse or n_entries == 0 or self.n_slabs == 1:
            inner = (shares * n_rows).astype(np.intp)
        elif self.by_rows:
            inner = np.searchsorted(self.array.indptr, shares * n_entries)
        else:
            sample = np.sort(self.array.indices[: n_entries : n_entries // 20_000 + 1])
            inner = sample[(shares * len(sample)).astype(int)]
        return np.concatenate([[0], inner, [n_rows]]).astype(np.int64)

    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        n_rows = self.shape[0] if weights is None else np.count_nonzero(weights)
        n_pairs = (len(ids) ** 2 - known**2) / 2
        if not self.is_sparse:
            return float(n_rows * (len(ids) + BLAS_COST * n_pairs) + 4 * n_pairs)
        n_entries = (
            self.lines.n_entries if self.serves_in_place(ids) else self.columns(ids).n_entries
        )
        density = n_entries / (self.shape[0] * len(ids))
        scan = self.pass_cost if self.by_rows else 10 * n_entries
        return float(n_rows * (scan / self.shape[0] + 6 * density**2 * n_pairs) + 4 * n_pairs)

    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        if self.is_sparse:
            kernel = partial(gram.sparse_gram, *self._sparse_rows(ids))
        elif self.serves_in_place(ids):
            kernel = partial(gram.tiled_gram, self.lines, ids)
        else:
            kernel = partial(gram.tiled_gram, self.columns(ids), None)
        return self._sum_over_rows(kernel, ids, weights, known)

    def summarise(self, weights: Weights, vectors: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        ids = np.arange(self.shape[1])
        counts = weights is None or weights.any()
        if self.is_sparse or not self.by_rows or len(vectors) > 8 or not counts:
            return super().summarise(weights, vectors)
        border = np.vstack([vectors, np.ones(self.shape[0])])
        kernel = partial(gram.tiled_gram, self.lines, ids, border=border)
        joint = self._sum_over_rows(kernel, ids, weights, 0)[:, : len(ids)].copy()
        return joint[-1], joint.diagonal(), joint[: len(ids)], joint[len(ids) : -1]

    def _sum_over_rows(
        self, kernel: Callable[..., Floats], ids: Indices, weights: Weights, known: int
    ) -> Floats:
        rows = np.arange(self.shape[0]) if weights is None else np.flatnonzero(weights != 0)
        roots = np.ones(len(rows)) if weights is None else np.sqrt(weights[rows])
        if len(rows) == 0:
            return np.zeros((len(ids) - known, len(ids)))
        cost = self.gram_cost(ids, weights, known)
        # Each part sums into a matrix of its own, so there are few parts when those are large.
        affordable = max(2, self.n_bytes // (16 * (len(ids) - known) * len(ids)))
        n_parts = min(parts_for(int(cost), self.n_threads), affordable, len(rows))
        height = max(512, int(len(rows) * _PIECE_COST * n_parts / cost))
        total = kernel(rows[:height], roots[:height], known, n_parts)
        for first in range(height, len(rows), height):
            piece = slice(first, first + height)
            total += kernel(rows[piece], roots[piece], known, n_parts)
        return total

    def take_rows(self, rows: Indices) -> MatrixLike:
        return self.array[rows] if self.is_sparse or not self.by_rows else self.array.take(rows, 0)

    def row_squares(self, column_weights: Floats) -> Floats:
        product = self.lines.dots if self.by_rows else self.lines.combine
        return product(column_weights, self.n_threads, True)[:, 1]

    def projected_squares(self, basis: Floats, offsets: Floats) -> Floats:
        height = max(1, 20_000 // basis.shape[1]) if not self.is_sparse else 50_000
        array = self.array.tocsr() if self.is_sparse else self.array
        squares = np.empty(self.shape[0])
        for first in range(0, self.shape[0], height):
            images = array[first : first + height] @ basis - offsets
            squares[first : first + height] = np.einsum("ik,ik->i", images, images)
        return squares

    def shifted(self, shifts: Floats, weights: Weights) -> "LocalMatrix":
        return LocalMatrix(subtract(self.array, shifts, weights), self.n_threads)

    def fresh(self) -> "LocalMatrix":
        return LocalMatrix(self.array, self.n_threads, self.n_slabs)

    def for_dual(self) -> Matrix:
        if not self.is_sparse:
            return LocalMatrix(np.ascontiguousarray(self.array).T, self.n_threads)
        from .packed import PackedTranspose  # which builds on this class

        return PackedTranspose(
            self if self.by_rows else LocalMatrix(self.array.tocsr(), self.n_threads)
        )

    def with_constant(self, value: float) -> "LocalMatrix":
        return LocalMatrix(append_constant(self.array, value), self.n_threads)

    def count_bad_values(self) -> tuple[int, int]:
        values = self.array.data if self.is_sparse else self.array
        return int(np.isnan(values).sum()), int(np.isinf(values).sum())

    def _sparse_rows(self, ids: Indices) -> tuple[Lines, Indices]:
        if self.by_rows:
            return self.lines, ids
        return lines_of(sp.csr_array(self.array[:, ids]))[0], np.arange(len(ids))
