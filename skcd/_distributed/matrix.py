"""A matrix whose chunks stay on Dask's workers. Each operation is one round trip."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np

from .._kernels.lines import Lines
from .._matrix.base import DataMatrix, Parts, Submatrix
from .._matrix.local import BLAS_COST, LocalMatrix
from .._matrix.storage import append_constant
from .._matrix.store import ColumnStore
from .._typing import Floats, Indices, MatrixLike, Weights
from . import chunks
from .cluster import Cluster, client_budget, count_workers

#: The cost of a round trip, however little it does.
_ROUND_COST = 2e7


def _spans(sizes: Sequence[int]) -> tuple[list[int], list[slice]]:
    """Return the places of the chunks that are not empty, and what each one spans."""
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
    places = [place for place, size in enumerate(sizes) if size]
    return places, [spans[place] for place in places]


def _within(ids: Indices, span: slice) -> Indices:
    return ids[(span.start <= ids) & (ids < span.stop)] - span.start


def _cut(vector: Weights, span: slice) -> Weights:
    return None if vector is None else vector[span]


class DaskMatrix(DataMatrix):
    """Columns of a working set come to the client while they fit its budget."""

    is_local = False

    def __init__(self, array: da.Array, n_threads: int) -> None:
        if min(array.shape) == 0:
            raise ValueError(
                f"X has shape {array.shape}, but at least one row and column is needed."
            )
        self.cluster, self.n_threads = Cluster(), n_threads
        self.dtype = np.dtype(np.float32 if array.dtype == np.float32 else np.float64)
        (rows, row_spans), (columns, column_spans) = map(_spans, array.chunks)
        self._source = array  # its futures keep persisted chunks alive; the optimised graph may not
        grid = array.to_delayed()[np.ix_(rows, columns)]
        self._budget = self.n_bytes = client_budget()
        self._set_chunks(
            self._mapped(grid, lambda *_: partial(chunks.clean, dtype=self.dtype)),
            row_spans,
            column_spans,
        )
        #: Input that is chunked by columns stays that way, among the workers.
        self._gathers = len(column_spans) == 1

    def _mapped(self, grid: np.ndarray, function_for: Callable[[int, int], Callable]) -> np.ndarray:
        mapped = np.empty(grid.shape, dtype=object)
        for place in np.ndindex(grid.shape):
            mapped[place] = self.cluster.task(function_for(*place), grid[place])
        return mapped

    def _set_chunks(self, grid: np.ndarray, rows: list[slice], columns: list[slice]) -> None:
        self._grid, self._rows, self._columns = grid, rows, columns
        self.shape = (rows[-1].stop, columns[-1].stop)
        self.size = self.shape[0] * self.shape[1]
        self.slab_bounds = np.linspace(0, self.shape[0], self.n_threads + 1).astype(np.int64)
        self._column_bytes: Floats | None = None
        self._store = ColumnStore(self.shape[1])
        self._stored_bytes = 0.0
        self._parts: tuple[list[Indices], list[Any]] | None = None

    def _derived(self, grid: np.ndarray, rows: list[slice], columns: list[slice]) -> "DaskMatrix":
        other = copy(self)
        other._set_chunks(grid, rows, columns)
        return other

    def fresh(self) -> "DaskMatrix":
        other = self._derived(self._grid, self._rows, self._columns)
        other._column_bytes = self._column_bytes
        return other

    def for_dual(self) -> "DaskMatrix":
        return self._derived(
            self._mapped(self._grid, lambda *_: chunks.transposed).T, self._columns, self._rows
        )

    def shifted(self, shifts: Floats, weights: Weights) -> "DaskMatrix":
        def function_for(i: int, j: int) -> Callable:
            return partial(chunks.shifted, shifts[self._columns[j]], _cut(weights, self._rows[i]))

        return self._derived(self._mapped(self._grid, function_for), self._rows, self._columns)

    def with_constant(self, value: float) -> "DaskMatrix":
        last, grid = self._columns[-1], self._grid.copy()
        grid[:, -1:] = self._mapped(grid[:, -1:], lambda *_: partial(append_constant, value=value))
        return self._derived(
            grid, self._rows, [*self._columns[:-1], slice(last.start, last.stop + 1)]
        )

    def _sums(self, axis: int, function_for: Callable[[slice, slice], Callable]) -> Floats:
        """Apply a function to every chunk, and add up the results along an axis of the grid."""
        tasks = self._mapped(self._grid, lambda i, j: function_for(self._rows[i], self._columns[j]))
        lines = [list(line) for line in (tasks if axis else tasks.T)]
        return np.concatenate(self.cluster.run_sums(lines), axis=-1)

    def matvec(self, coef: Floats) -> Floats:
        support = np.flatnonzero(coef != 0)
        if len(support) == 0:
            return np.zeros(self.shape[0])
        if self._store.holds(support):
            return self._store.take(support).combine(coef[support], self.n_threads)

        def function_for(rows: slice, columns: slice) -> Callable:
            ids = _within(support, columns)
            return partial(chunks.matvec, ids, coef[columns][ids])

        return self._sums(1, function_for)

    def rmatvec(self, vector: Floats) -> Floats:
        return self._sums(0, lambda rows, _: partial(chunks.call, "rmatvec", (vector[rows],)))

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        sums, squares, self._column_bytes = self._sums(
            0, lambda rows, _: partial(chunks.moments, _cut(weights, rows))
        )
        return sums, squares

    def row_squares(self, column_weights: Floats) -> Floats:
        return self._sums(
            1, lambda _, columns: partial(chunks.call, "row_squares", (column_weights[columns],))
        )

    def count_bad_values(self) -> tuple[int, int]:
        counts = self._sums(0, lambda *_: chunks.count_bad_values).reshape(-1, 2).sum(axis=0)
        return int(counts[0]), int(counts[1])

    def _bands(self, ids: Indices | None) -> list[Any]:
        """Return each band of rows, lazily, with all the columns or with some in sorted order."""
        bands = []
        for line in self._grid:
            pieces = list(line)
            if ids is not None:
                wanted = [_within(np.sort(ids), span) for span in self._columns]
                pairs = zip(pieces, wanted, strict=True)
                pieces = [
                    self.cluster.task(partial(chunks.take, None, own), piece)
                    for piece, own in pairs
                    if len(own)
                ]
            bands.append(self.cluster.task(partial(chunks.join, 1), *pieces))
        return bands

    def _on_bands(
        self, ids: Indices | None, function_for: Callable[[slice], Callable]
    ) -> list[Any]:
        pairs = zip(self._rows, self._bands(ids), strict=True)
        return [self.cluster.task(function_for(rows), band) for rows, band in pairs]

    def projected_squares(self, basis: Floats, offsets: Floats) -> Floats:
        function = partial(chunks.call, "projected_squares", (basis, offsets))
        return np.concatenate(self.cluster.run(self._on_bands(None, lambda _: function)))

    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        if self._store.holds(ids):
            return self._held(ids).gram(np.arange(len(ids)), weights, known)
        order = np.argsort(np.argsort(ids))
        tasks = self._on_bands(
            ids, lambda rows: partial(chunks.gram, order, _cut(weights, rows), known)
        )
        return self.cluster.run([self.cluster.total(tasks)])[0].copy()

    def summarise(self, weights: Weights, vectors: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        tasks = self._on_bands(
            None,
            lambda rows: partial(chunks.summarise, _cut(weights, rows), vectors[:, rows].copy()),
        )
        total, size = self.cluster.run([self.cluster.total(tasks)])[0].copy(), self.shape[1]
        return total[0], total[1], total[2 : 2 + size], total[2 + size :]

    def _bytes_of(self, ids: Indices | slice) -> float:
        if self._column_bytes is None:
            self.moments(None)
        assert self._column_bytes is not None
        return float(self._column_bytes[ids].sum())

    @property
    def pass_cost(self) -> float:  # type: ignore[override]
        return _ROUND_COST + (
            self.size / 2 if self._column_bytes is None else self._bytes_of(slice(None)) / 12
        )

    @property
    def gram_capacity(self) -> int:
        return int(min(super().gram_capacity, np.sqrt(self._budget / 24))) if self._gathers else 0

    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        if self._store.holds(ids):
            return self._held_gram_cost(ids, known)
        return self.pass_cost + BLAS_COST * self.shape[0] * (len(ids) ** 2 - known**2) / 2

    def _held_gram_cost(self, ids: Indices, known: int) -> float:
        lines = self._store.take(ids)
        per_pair = (
            6 * (lines.n_entries / lines.length / len(ids)) if lines.index_size else BLAS_COST
        )
        return lines.n_entries * (30 + per_pair * (len(ids) - known) / 2)

    def _held(self, ids: Indices) -> LocalMatrix:
        return LocalMatrix.from_columns(self._store.take(ids), self.n_threads)

    def can_gather(self, ids: Indices) -> bool:
        return self._gathers and self._bytes_of(ids) <= self._budget

    def can_take_rows(self, count: int) -> bool:
        share = min(1, count / self.shape[0])
        return self._gathers and share * self._bytes_of(slice(None)) <= self._budget

    def serves_in_place(self, ids: Indices) -> bool:
        return not self.can_gather(ids)

    def prefetch(self, ids: Indices, likely: Callable[[int], Indices]) -> None:
        if self._store.n_gathers and not self._store.holds(ids):
            wanted = np.union1d(ids, likely(len(ids)))
            if self.can_gather(wanted):
                self.columns(wanted)

    def columns(self, ids: Indices) -> Lines:
        if not self.can_gather(ids):
            raise ValueError(_over_budget("columns", self._budget))
        missing = np.sort(self._store.missing(ids))
        if self._stored_bytes + self._bytes_of(missing) > self._budget:
            self._store, self._stored_bytes, missing = ColumnStore(self.shape[1]), 0.0, np.sort(ids)
        if len(missing):
            matrix = LocalMatrix(
                chunks.join(0, *self.cluster.run(self._bands(missing))), self.n_threads
            )
            self._store.add(missing, matrix.copy_columns(self.slab_bounds))
            self._stored_bytes += self._bytes_of(missing)
        return self._store.take(ids)

    def take_rows(self, rows: Indices) -> MatrixLike:
        if len(rows) > 1 and not self.can_take_rows(len(rows)):
            raise ValueError(_over_budget("rows", self._budget))
        tasks = self._on_bands(None, lambda span: partial(chunks.take, _within(rows, span), None))
        pairs = zip(tasks, self._rows, strict=True)
        return chunks.join(
            0,
            *self.cluster.run(
                [task for task, span in pairs if len(_within(rows, span))] or tasks[:1]
            ),
        )

    def count_parts(self) -> int:
        return max(2, count_workers())

    def partition(self, parts: list[Indices]) -> Parts:
        known = self._parts[0] if self._parts else []
        if len(known) != len(parts) or not all(map(np.array_equal, known, parts)):
            orders = [partial(chunks.by_columns, np.argsort(np.argsort(ids))) for ids in parts]
            pairs = zip(orders, parts, strict=True)
            self._parts = (
                parts,
                self.cluster.keep([self.cluster.task(f, *self._bands(ids)) for f, ids in pairs]),
            )
        assert self._parts is not None
        held = self._parts[1]

        def run(functions: Sequence[Callable[[Submatrix], Any]]) -> list[Any]:
            pairs = zip(functions, held, strict=True)
            return self.cluster.run(
                [self.cluster.task(partial(chunks.on_columns, f), part) for f, part in pairs]
            )

        return run


def _over_budget(what: str, budget: int) -> str:
    return (
        f"This method needs more {what} of X on the client than its budget of {budget} bytes "
        "allows. Use solver='auto', or raise Dask's setting 'skcd.client-budget'."
    )
