"""A matrix whose chunks stay on Dask's workers. Each operation is one round trip."""

from collections.abc import Callable, Sequence
from copy import copy
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import numpy as np

from .._matrix.storage import append_constant
from .._typing import Floats, Indices, MatrixLike, Weights
from . import chunks
from .cluster import Cluster, client_budget, count_workers, worker_budget

#: A solve holds some 60 vectors with an entry per row. The budget already allows for four copies.
_ROW_BYTES = 128


def _spans(sizes: Sequence[int]) -> tuple[list[int], list[slice]]:
    """Return the places of the chunks that are not empty, and what each one spans."""
    spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
    places = [place for place, size in enumerate(sizes) if size]
    return places, [spans[place] for place in places]


def _within(ids: Indices, span: slice) -> Indices:
    return ids[(span.start <= ids) & (ids < span.stop)] - span.start


def _cut(vector: Weights, span: slice) -> Weights:
    return None if vector is None else vector[span]


class DaskMatrix:
    """The source of a ``RemoteMatrix``, which may hold ``budget`` bytes of it on the client."""

    def __init__(self, array: da.Array) -> None:
        if min(array.shape) == 0:
            raise ValueError(
                f"X has shape {array.shape}, but at least one row and column is needed."
            )
        self.cluster = Cluster()
        self.dtype = np.dtype(np.float32 if array.dtype == np.float32 else np.float64)
        (rows, row_spans), (columns, column_spans) = map(_spans, array.chunks)
        self._source = array  # its futures keep persisted chunks alive; the optimised graph may not
        grid = array.to_delayed()[np.ix_(rows, columns)]
        self.budget = client_budget()
        self._set_chunks(
            self._mapped(grid, lambda *_: partial(chunks.clean, dtype=self.dtype)),
            row_spans,
            column_spans,
        )
        #: Input that is chunked by columns stays that way, among the workers.
        self.gathers = len(column_spans) == 1

    def _mapped(self, grid: np.ndarray, function_for: Callable[[int, int], Callable]) -> np.ndarray:
        mapped = np.empty(grid.shape, dtype=object)
        for place in np.ndindex(grid.shape):
            mapped[place] = self.cluster.task(function_for(*place), grid[place])
        return mapped

    def _set_chunks(self, grid: np.ndarray, rows: list[slice], columns: list[slice]) -> None:
        self._grid, self._rows, self._columns = grid, rows, columns
        self.shape = (rows[-1].stop, columns[-1].stop)
        self.size = self.shape[0] * self.shape[1]
        #: Known once the columns have been measured.
        self.column_bytes: Floats | None = None
        self._parts: tuple[list[Indices], list[Any]] | None = None

    def _derived(self, grid: np.ndarray, rows: list[slice], columns: list[slice]) -> "DaskMatrix":
        other = copy(self)
        other._set_chunks(grid, rows, columns)
        return other

    def transposed(self) -> "DaskMatrix":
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

    def matvec(self, coefs: Floats) -> Floats:
        """Multiply by the columns of ``coefs``, of which only the rows in use are sent."""
        support = np.flatnonzero(coefs.any(axis=1))
        if len(support) == 0:
            return np.zeros((self.shape[0], coefs.shape[1]))

        def function_for(rows: slice, columns: slice) -> Callable:
            ids = _within(support, columns)
            return partial(chunks.matvec, ids, coefs[columns][ids])

        return self._sums(1, function_for).T

    def rmatvec(self, vectors: Floats) -> Floats:
        return self._sums(0, lambda rows, _: partial(chunks.rmatvec, vectors[rows])).T

    def measure(self, weights: Weights, vector: Floats | None) -> Floats:
        results = self._sums(
            0, lambda rows, _: partial(chunks.measure, _cut(weights, rows), _cut(vector, rows))
        )
        self.column_bytes = results[3].copy()
        return results[:3]

    def row_norms(self, column_weights: Weights) -> Floats:
        return self._sums(
            1, lambda _, columns: partial(chunks.row_norms, _cut(column_weights, columns))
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

    def gram_matrix(self, ids: Indices, weights: Weights, known: int) -> Floats:
        order = np.argsort(np.argsort(ids))
        tasks = self._on_bands(
            ids, lambda rows: partial(chunks.gram, order, _cut(weights, rows), known)
        )
        return self.cluster.run([self.cluster.total(tasks)])[0]

    def joint_gram(self, weights: Weights, vectors: Floats) -> Floats:
        tasks = self._on_bands(
            None,
            lambda rows: partial(chunks.joint_gram, _cut(weights, rows), vectors[:, rows].copy()),
        )
        total = self.cluster.run([self.cluster.total(tasks)])[0].copy()
        self.column_bytes = total[-1, : self.shape[1]]
        return total[:-1]

    def take_columns(self, ids: Indices) -> MatrixLike:
        """Return some columns, in sorted order, stored by rows."""
        columns = chunks.join(0, *self.cluster.run(self._bands(ids)))
        return (
            np.ascontiguousarray(columns)
            if isinstance(columns, np.ndarray)
            else chunks.clean(columns.tocsr(), columns.dtype)
        )

    def take_rows(self, rows: Indices) -> MatrixLike:
        tasks = self._on_bands(None, lambda span: partial(chunks.take, _within(rows, span), None))
        pairs = zip(tasks, self._rows, strict=True)
        return chunks.join(
            0,
            *self.cluster.run(
                [task for task, span in pairs if len(_within(rows, span))] or tasks[:1]
            ),
        )

    def fits_a_worker(self, ids: Indices) -> bool:
        """Return whether one worker may solve a problem on some columns that have been measured."""
        assert self.column_bytes is not None
        return bool(self.column_bytes[ids].sum() + _ROW_BYTES * self.shape[0] <= worker_budget())

    def count_parts(self) -> int:
        return max(2, count_workers())

    def partition(self, parts: list[Indices]) -> Callable[[Sequence[Callable]], list[Any]]:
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

        def run(functions: Sequence[Callable]) -> list[Any]:
            pairs = zip(functions, held, strict=True)
            return self.cluster.run(
                [self.cluster.task(partial(chunks.on_columns, f), part) for f, part in pairs]
            )

        return run
