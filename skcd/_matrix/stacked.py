"""A matrix with its columns reordered, and repeated down the diagonal for several outputs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._kernels.gram import store_symmetric
from .._kernels.lines import Lines
from .._typing import Floats, Indices, Weights
from .base import Matrix, Parts, Submatrix


def _on_stacked(function: Callable, ids: Indices, n_outputs: int, columns: Submatrix) -> Any:
    return function(Submatrix(StackedMatrix(columns.matrix, None, n_outputs), ids))


class StackedMatrix(Matrix):
    """Coordinate ``i * n_outputs + k`` is column ``order[i]`` of the base, acting on output k.

    Rows run over outputs and then samples. No data is copied.
    """

    def __init__(self, base: Matrix, order: Indices | None, n_outputs: int) -> None:
        self.base = base
        self.n_outputs = n_outputs
        self._order = np.arange(base.shape[1]) if order is None else order
        self.column_of = np.repeat(self._order, n_outputs)
        self.output_of = np.tile(np.arange(n_outputs), len(self._order))
        self.shape = (n_outputs * base.shape[0], len(self.column_of))
        self.n_threads = base.n_threads
        self.pass_cost = n_outputs * base.pass_cost
        self.n_bytes, self.is_local = base.n_bytes, base.is_local

    @property
    def slab_bounds(self) -> Indices:  # type: ignore[override]
        return self.base.slab_bounds

    def _by_output(self, vector: Floats) -> Floats:
        return vector.reshape(self.n_outputs, -1)

    def matvec(self, coef: Floats) -> Floats:
        unpacked = np.zeros((self.n_outputs, self.base.shape[1]))
        unpacked[:, self._order] = coef.reshape(-1, self.n_outputs).T
        return np.concatenate([self.base.matvec(row) for row in unpacked])

    def _pack(self, by_output: list[Floats]) -> Floats:
        return np.stack([values[self._order] for values in by_output], axis=1).ravel()

    def rmatvec(self, vector: Floats) -> Floats:
        return self._pack([self.base.rmatvec(part) for part in self._by_output(vector)])

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        parts = self._by_output(np.ones(self.shape[0]) if weights is None else weights)
        sums, squares = zip(*(self.base.moments(part) for part in parts), strict=True)
        return self._pack(list(sums)), self._pack(list(squares))

    def distinct(self, ids: Indices) -> tuple[Indices, Indices]:
        """Return the base's columns that some coordinates use, and which each one uses."""
        return np.unique(self.column_of[ids], return_inverse=True)

    def serves_in_place(self, ids: Indices) -> bool:
        is_most = 2 * len(ids) > self.shape[1] and self.base.serves_in_place(self.distinct(ids)[0])
        return is_most or not self.can_gather(ids)

    @property
    def gram_capacity(self) -> int:
        return self.base.gram_capacity

    def can_gather(self, ids: Indices) -> bool:
        return self.is_local or self.base.can_gather(self.distinct(ids)[0])

    def count_parts(self) -> int:
        return self.base.count_parts()

    def partition(self, parts: list[Indices]) -> Parts:
        used, places = zip(*map(self.distinct, parts), strict=True)
        own = [
            place * self.n_outputs + self.output_of[ids]
            for place, ids in zip(places, parts, strict=True)
        ]
        run = self.base.partition(list(used))
        return lambda functions: run(
            [
                partial(_on_stacked, *pair, self.n_outputs)
                for pair in zip(functions, own, strict=True)
            ]
        )

    def prefetch(self, ids: Indices, likely: Callable[[int], Indices]) -> None:
        self.base.prefetch(self.distinct(ids)[0], lambda count: self.column_of[likely(count)])

    def columns(self, ids: Indices) -> Lines:
        used, places = self.distinct(ids)
        lines = self.base.columns(used)
        table = lines.table[places]
        table[:, :, 3] += self.base.shape[0] * self.output_of[ids, None]
        return Lines.listed(table, self.shape[0], lines.value_size, lines.index_size, lines.owner)

    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        first = None if weights is None else self._by_output(weights)[0]
        return self.n_outputs * self.base.gram_cost(self.distinct(ids)[0], first) + len(ids) ** 2

    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        result = np.zeros((len(ids), len(ids)))
        for output in range(self.n_outputs):
            own = None if weights is None else self._by_output(weights)[output]
            self.add_between(result, ids, (output, output), own, 1.0)
        return result[known:]

    def add_between(
        self, total: Floats, ids: Indices, outputs: tuple[int, int], weights: Weights, sign: float
    ) -> None:
        """Add to ``total`` the weighted products between the coordinates of two outputs."""
        left, right = (np.flatnonzero(self.output_of[ids] == output) for output in outputs)
        if len(left) and len(right):
            used, places = self.distinct(ids[np.concatenate([left, right])])
            gram = np.empty((len(used), len(used)))
            store_symmetric(gram, self.base.gram(used, weights), None, 0.0)
            total[np.ix_(left, right)] += (
                sign * gram[np.ix_(places[: len(left)], places[len(left) :])]
            )
