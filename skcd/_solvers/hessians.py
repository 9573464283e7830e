"""Quadratic models on a working set, held as columns or as a Gram matrix."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from .._eso import estimate_spectrum
from .._kernels.blocks import BlockMatrices
from .._kernels.descent import Descent
from .._kernels.gram import principal_submatrix, row_products, store_symmetric
from .._kernels.lines import Lines, parts_for
from .._kernels.residuals import GramResidual, Residual
from .._kernels.steps import Step
from .._matrix.base import Submatrix
from .._typing import Floats, Indices, Weights
from .intercepts import Intercepts
from .model import Model

#: The largest block that is diagonalised unless the chosen method needs it.
MAX_EXACT_BLOCK = 400


class Hessian(Model):
    """The model ``d' H d / 2``."""

    diagonal: Floats
    _matrices: BlockMatrices | None = None

    @abstractmethod
    def inner(self, displacements: Floats, states: Floats) -> Floats:
        """Return D H D' for one displacement D, or for one in each row."""

    @abstractmethod
    def restrict(self, chosen: Indices) -> "Hessian":
        """Return the Hessian on some of the coordinates."""

    @abstractmethod
    def _fill(self, matrices: BlockMatrices) -> None: ...

    def dot(self, displacement: Floats) -> Floats:
        return self.product(self.state(displacement))

    def energy(self, displacement: Floats, state: Floats) -> float:
        return float(self.inner(displacement, state)) / 2

    def block_matrices(self, starts: Indices) -> BlockMatrices:
        """Return the diagonal blocks, diagonalised. They are computed once."""
        if self._matrices is None:
            self._matrices = BlockMatrices(starts)
            self._fill(self._matrices)
            self._matrices.diagonalise(self.n_threads)
        return self._matrices

    def lipschitz(self, starts: Indices) -> Floats:
        """Return the top eigenvalue of each diagonal block."""
        if len(starts) - 1 == len(self.diagonal):
            return self.diagonal
        large = np.diff(starts) > MAX_EXACT_BLOCK
        if not large.any():
            return self.block_matrices(starts).largest
        result = np.empty(len(large))
        if not large.all():
            small = self.restrict(np.flatnonzero(np.repeat(~large, np.diff(starts))))
            result[~large] = small.lipschitz(np.cumsum(np.append(0, np.diff(starts)[~large])))
        for block in np.flatnonzero(large):
            own = self.restrict(np.arange(starts[block], starts[block + 1]))
            norms = np.full(len(own.diagonal), np.sqrt(own.diagonal.max()))
            spectrum = estimate_spectrum(own.dot, norms, 30, np.random.default_rng(0))
            result[block] = 1.02 * spectrum.largest * own.diagonal.max()  # seen from below
        return result


class ColumnHessian(Hessian):
    """``A' diag(weights) A``, plus the term of the intercepts. Their sums end the state."""

    def __init__(
        self,
        columns: Submatrix,
        weights: Weights,
        diagonal: Floats,
        intercepts: Intercepts | None = None,
    ) -> None:
        self.columns = columns
        self.weights = weights
        self.diagonal = diagonal
        self.intercepts = intercepts
        self.n_rows = columns.matrix.shape[0]
        self.n_threads = columns.matrix.n_threads
        #: Where the intercepts' sums begin in the state.
        self._tail = self.n_rows
        #: For a kernel to keep what it has derived from this Hessian.
        self.cache: dict = {}

    @property
    def state_size(self) -> int:  # type: ignore[override]
        return self._tail + (0 if self.intercepts is None else self.intercepts.size)

    def add_state(self, displacement: Floats, state: Floats) -> None:
        self._add_rows(displacement, state[: self._tail])
        if self.intercepts is not None:
            state[self._tail :] += self.intercepts.sums(displacement)

    def _add_rows(self, displacement: Floats, rows: Floats) -> None:
        self.columns.add_to(rows, displacement, self.weights)

    def slopes(self, state: Floats) -> Floats:
        """Return the change in the loss's derivatives, with the intercepts held still."""
        return state[: self.n_rows]

    def product(self, state: Floats) -> Floats:
        product = self.columns.rmatvec(self.slopes(state))
        if self.intercepts is not None:
            product += self.intercepts.product(state[self._tail :])
        return product

    @cached_property
    def _inverse_weights(self) -> Floats:
        assert self.weights is not None
        return np.divide(1, self.weights, out=np.zeros(self.n_rows), where=self.weights > 1e-300)

    def inner(self, displacements: Floats, states: Floats) -> Floats:
        rows, sums = states[..., : self.n_rows], states[..., self._tail :]
        scaled = rows if self.weights is None else rows * self._inverse_weights
        # BLAS is slow on a matrix product this thin.
        products = scaled @ rows if rows.ndim == 1 else row_products(scaled, rows)
        if self.intercepts is not None:
            products += self.intercepts.sign * sums @ sums.T
        return products

    def column_costs(self) -> Floats:
        lines = self.columns.columns
        return lines.table[:, :, 2].sum(axis=1) * (1.5 if lines.index_size else 0.6) + 30.0

    def _residual(self, rows: Floats, paired: bool) -> Residual:
        return Residual(self.columns.columns, self.weights, rows, paired)

    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        residual = self._residual(state[: self._tail].reshape(-1), state.ndim == 2)
        descent = Descent(residual, step, starts, x, linear, seen)
        if (term := self.intercepts) is not None:
            sums = state[self._tail :].reshape(-1)
            descent.add_intercept(term.factors, term.sign, term.channels, sums)
        return descent

    def restrict(self, chosen: Indices) -> "ColumnHessian":
        part = copy(self)
        part.columns = Submatrix(self.columns.matrix, self.columns.ids[chosen])
        part.diagonal, part._matrices, part.cache = self.diagonal[chosen], None, {}
        part.intercepts = None if self.intercepts is None else self.intercepts.restrict(chosen)
        return part

    def on(self, columns: Any) -> "ColumnHessian":
        """Return the same Hessian on a copy of its columns or, with None, ready to travel."""
        moved = copy(self)
        moved.columns, moved.n_threads = columns, 1
        vars(moved).pop("_inverse_weights", None)
        return moved

    def _fill(self, matrices: BlockMatrices) -> None:
        lines = self.columns.columns
        matrices.add_grams(lines, self.weights, parts_for(3 * lines.n_entries, self.n_threads))
        if self.intercepts is not None:
            rows, columns, entries = matrices.pairs()
            entries += self.intercepts.entries(rows, columns)

    def gram_cost(self, known: int = 0) -> float:
        return self.columns.matrix.gram_cost(self.columns.ids, self.weights, known)

    def _gram(self, known: int) -> Floats:
        return self.columns.matrix.gram(self.columns.ids, self.weights, known)

    def store(self, matrix: Floats, known: int = 0) -> None:
        """Write the Hessian into the corner of a matrix that has its first ``known`` columns."""
        rows, term = self._gram(known), self.intercepts
        if term is not None and term.size == 1:
            store_symmetric(matrix, rows, term.factors[:, 0], term.sign)
            return
        if term is not None:
            every = np.arange(len(self.diagonal))
            rows += term.entries(every[known:, None], every)
        store_symmetric(matrix, rows, None, 0.0)

    def dense(self) -> Floats:
        result = np.empty((len(self.diagonal), len(self.diagonal)))
        self.store(result)
        return result


class GramHessian(Hessian):
    """The principal submatrix ``rows`` of a symmetric matrix, read in place."""

    n_threads = 1

    def __init__(self, gram: Floats, rows: Indices) -> None:
        self._gram = gram
        self._rows = rows
        self.state_size = len(gram)
        self.diagonal = np.maximum(gram.diagonal()[rows], 0)
        table = np.zeros((len(rows), 1, 4), dtype=np.int64)
        table[:, 0, 0] = gram.ctypes.data + rows * gram.strides[0]
        table[:, 0, 2] = len(gram)
        self._lines = Lines.listed(table, len(gram), gram.itemsize, 0, gram)

    def add_state(self, displacement: Floats, state: Floats) -> None:
        self._lines.add_to(state, displacement, None, 1)

    def product(self, state: Floats) -> Floats:
        return state[self._rows]

    def inner(self, displacements: Floats, states: Floats) -> Floats:
        return displacements @ states.take(self._rows, axis=-1).T

    def column_costs(self) -> Floats:
        return np.full(len(self._rows), 0.4 * self.state_size + 30.0)

    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        residual = GramResidual(self._lines, self._rows, state.reshape(-1), state.ndim == 2)
        return Descent(residual, step, starts, x, linear, seen)

    def restrict(self, chosen: Indices) -> "GramHessian":
        return GramHessian(self._gram, self._rows[chosen])

    def _fill(self, matrices: BlockMatrices) -> None:
        rows, columns, entries = matrices.pairs()
        entries += self._gram[self._rows[rows], self._rows[columns]]

    def submatrix(self, chosen: Indices) -> Floats:
        return principal_submatrix(self._gram, self._rows[chosen])
