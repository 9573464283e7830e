"""What solvers may ask of a matrix."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._kernels.lines import Lines
from .._typing import Floats, Indices, MatrixLike, Weights

#: A Cholesky factorisation of this size is about as long as Ctrl-C should have to wait.
MAX_GRAM_SIZE = 3000

#: Calls one function on each part of a partition, where it lies, and returns the results.
Parts = Callable[[Sequence[Callable[["Submatrix"], Any]]], list[Any]]


class Matrix(ABC):
    """A matrix whose columns are the coordinates of a problem.

    Costs are in units of the time it takes to read one sparse entry, about a nanosecond.
    """

    shape: tuple[int, int]
    n_threads: int
    #: The cost of one product with the whole matrix.
    pass_cost: float
    n_bytes: int
    is_local = True
    #: The first row of each slab of :meth:`columns`, then the number of rows.
    slab_bounds: Indices

    @abstractmethod
    def matvec(self, coef: Floats) -> Floats:
        """Return ``A @ coef``."""

    @abstractmethod
    def rmatvec(self, vector: Floats) -> Floats:
        """Return ``A.T @ vector``."""

    @abstractmethod
    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        """Return the weighted sums of each column and of its squares."""

    @abstractmethod
    def columns(self, ids: Indices) -> Lines:
        """Return some columns in the layout that the kernels read."""

    @abstractmethod
    def gram(self, ids: Indices, weights: Weights, known: int = 0) -> Floats:
        """Return rows ``known:`` of the weighted Gram matrix of some columns.

        Entries above the diagonal are arbitrary.
        """

    @abstractmethod
    def gram_cost(self, ids: Indices, weights: Weights, known: int = 0) -> float:
        """Estimate the cost of :meth:`gram`."""

    @property
    def gram_capacity(self) -> int:
        """The largest Gram matrix to hold. With its copies it stays near the size of the data."""
        return int(min(MAX_GRAM_SIZE, max(1200, np.sqrt(self.n_bytes / 24))))

    def can_gather(self, ids: Indices) -> bool:
        """Return whether :meth:`columns` can serve these. If not, :meth:`partition` can."""
        return True

    def count_parts(self) -> int:
        """Return the number of parts that :meth:`partition` can work on at once."""
        raise NotImplementedError

    def partition(self, parts: list[Indices]) -> "Parts":
        """Give each set of columns to a worker."""
        raise NotImplementedError

    def unpacked(self, product: Floats, coef: Floats) -> Floats:
        """For a matrix from ``for_dual``, turn ``matvec(coef)`` into the true transpose's."""
        return product

    def fresh(self) -> "Matrix":
        """Return a matrix on the same data that shares no cache with this one."""
        raise NotImplementedError

    def summarise(self, weights: Weights, vectors: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return the two moments, the Gram matrix and the weighted products with some vectors."""
        weighted = vectors if weights is None else weights * vectors
        products = np.array([self.rmatvec(vector) for vector in weighted])
        return *self.moments(weights), self.gram(np.arange(self.shape[1]), weights), products

    def serves_in_place(self, ids: Indices) -> bool:
        """Return whether products with these columns are best done on the whole matrix."""
        return len(ids) == self.shape[1]

    def prefetch(self, ids: Indices, likely: Callable[[int], Indices]) -> None:  # noqa: B027
        """Prepare to serve some columns. ``likely(count)`` names others that may follow."""


class DataMatrix(Matrix):
    """A matrix that holds a user's X."""

    @abstractmethod
    def take_rows(self, rows: Indices) -> MatrixLike:
        """Return some rows, in increasing order, as a local array."""

    def can_take_rows(self, count: int) -> bool:
        return True

    @abstractmethod
    def for_dual(self) -> Matrix:
        """Return a matrix B with ``B' B = A A'``, such as the transpose."""

    @abstractmethod
    def row_squares(self, column_weights: Floats) -> Floats:
        """Return each row's weighted sum of squares."""

    @abstractmethod
    def projected_squares(self, basis: Floats, offsets: Floats) -> Floats:
        """Return the squared norm of each row of ``A @ basis - offsets``."""

    @abstractmethod
    def shifted(self, shifts: Floats, weights: Weights) -> "DataMatrix":
        """Return a copy with ``shifts`` subtracted from the rows of positive weight, at least."""

    @abstractmethod
    def with_constant(self, value: float) -> "DataMatrix":
        """Return a copy with one more column, all of one value."""

    @abstractmethod
    def count_bad_values(self) -> tuple[int, int]:
        """Return the number of NaN entries and of infinite ones."""


class Submatrix:
    """Some columns of a matrix, which are only gathered when that pays or a kernel needs them."""

    def __init__(self, matrix: Matrix, ids: Indices) -> None:
        self.matrix = matrix
        self.ids = ids
        self._in_place = len(ids) > 0 and matrix.serves_in_place(ids)

    @cached_property
    def columns(self) -> Lines:
        self._in_place = False
        return self.matrix.columns(self.ids)

    @property
    def pass_cost(self) -> float:
        return self.matrix.pass_cost if self._in_place else reading_cost(self.columns)

    def matvec(self, coef: Floats) -> Floats:
        if not self._in_place:
            return self.columns.combine(coef, self.matrix.n_threads)
        padded = np.zeros(self.matrix.shape[1])
        padded[self.ids] = coef
        return self.matrix.matvec(padded)

    def add_to(self, total: Floats, coef: Floats, weights: Weights) -> None:
        """Add ``weights * matvec(coef)`` to ``total``."""
        if self._in_place:
            total += self.matvec(coef) * (1.0 if weights is None else weights)
        else:
            self.columns.add_to(total, coef, weights, self.matrix.n_threads)

    def rmatvec(self, vector: Floats) -> Floats:
        if self._in_place:
            return self.matrix.rmatvec(vector)[self.ids]
        return self.columns.dots(vector, self.matrix.n_threads)

    def moments(self, weights: Weights) -> tuple[Floats, Floats]:
        if self._in_place:
            sums, squares = self.matrix.moments(weights)
            return sums[self.ids], squares[self.ids]
        weights = np.ones(self.matrix.shape[0]) if weights is None else weights
        both = self.columns.dots(weights, self.matrix.n_threads, moments=True)
        return both[:, 0], both[:, 1]


def reading_cost(lines: Lines) -> float:
    """Return the cost of reading every line once."""
    return lines.n_entries * (1.0 if lines.index_size else 0.5) + 10.0 * lines.count
