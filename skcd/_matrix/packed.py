"""The transpose of a sparse matrix, repacked for a dual problem.

A dual problem depends on X only through the products between its rows, so the features may be
renumbered and rotated. Frequent ones are put side by side, where they stay in the cache, and dealt
out evenly among the slabs. Those that only one row has are merged into one for that row.
"""

import numpy as np

from .._kernels.lines import Lines
from .._kernels.relabel import count_uses, relabel
from .._typing import Floats, Indices, Weights
from .base import Matrix, reading_cost
from .local import LocalMatrix


class PackedTranspose(Matrix):
    """A matrix A with ``A' A = X X'``. X must be CSR, with fewer than 2³⁰ rows and columns."""

    def __init__(self, X: LocalMatrix) -> None:
        rows, n_slabs = X.lines, X.n_slabs
        counts = count_uses(rows, X.n_threads)
        # A merged entry would be rounded in single precision.
        shared = np.flatnonzero(counts > (rows.value_size == 8))
        shared = shared[np.argsort(~counts[shared], kind="stable")]
        ranks = np.arange(len(shared) + rows.count * (rows.value_size == 8), dtype=np.int32)
        length = len(ranks) // n_slabs // 8 * 8 + 8
        bits = length.bit_length()
        dealt = (ranks % n_slabs << bits) + ranks // n_slabs
        labels = np.full(rows.length, -1, dtype=np.int32)
        labels[shared] = dealt[: len(shared)]
        own = np.zeros(rows.count, dtype=np.int32)
        own[: len(dealt) - len(shared)] = dealt[len(shared) :]
        values = np.empty(rows.n_entries + 1, X.array.dtype)
        indices = np.empty(len(values), np.uint16 if bits <= 16 else np.int32)
        table = relabel(rows, labels, own, bits, n_slabs, values, indices, X.n_threads)
        self.slab_bounds = length * np.arange(n_slabs + 1)
        table[:, :, 3] = self.slab_bounds[:-1]
        self.shape = (length * n_slabs, rows.count)
        self._lines = Lines.listed(
            table, self.shape[0], values.itemsize, indices.itemsize, (values, indices)
        )
        self._original, self._shared = X, shared
        self._places = (ranks % n_slabs * length + ranks // n_slabs)[: len(shared)]
        self.n_threads, self.n_bytes = X.n_threads, X.n_bytes
        self.pass_cost = reading_cost(self._lines)

    def fresh(self) -> "PackedTranspose":
        return self

    def unpacked(self, product: Floats, coef: Floats) -> Floats:
        result = self._original.rmatvec(coef)
        # These sums may cancel, so they keep the very rounding that the gap was computed with.
        result[self._shared] = product[self._places]
        return result

    def matvec(self, coef: Floats) -> Floats:
        return self._lines.combine(coef, self.n_threads)

    def rmatvec(self, vector: Floats) -> Floats:
        return self._lines.dots(vector, self.n_threads)

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        weights = np.ones(self.shape[0]) if weights is None else weights
        both = self._lines.dots(weights, self.n_threads, moments=True)
        return both[:, 0], both[:, 1]

    def serves_in_place(self, ids: Indices) -> bool:
        return False

    def columns(self, ids: Indices) -> Lines:
        return self._lines.take(ids)

    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        return self.columns(ids).n_entries * (50 + 0.1 * (len(ids) - known)) + 4.0 * len(ids) ** 2

    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        own = LocalMatrix.from_columns(self.columns(ids), self.n_threads)
        return own.gram(np.arange(len(ids)), weights, known)
