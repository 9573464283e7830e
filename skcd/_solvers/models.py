"""The Hessian of a quadratic model on a working set, held as columns or as a Gram matrix.

A displacement d has a *state*, a vector linear in d from which the kernels read Hessian times d.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from .._kernels.descent import Descent
from .._kernels.gram import principal_submatrix, store_symmetric
from .._kernels.lines import Lines
from .._kernels.residuals import GramResidual, Residual
from .._kernels.steps import Step
from .._matrix.base import Submatrix
from .._typing import Floats, Indices, Weights


class Hessian(ABC):
    diagonal: Floats
    state_size: int
    n_threads: int

    @abstractmethod
    def add_state(self, displacement: Floats, state: Floats) -> None:
        """Add the state of a displacement to ``state``."""

    @abstractmethod
    def product(self, state: Floats) -> Floats:
        """Return Hessian times the displacement that has this state."""

    @abstractmethod
    def inner(self, displacements: Floats, states: Floats) -> Floats:
        """Return D Hessian D' for one displacement D, or for one in each row."""

    @abstractmethod
    def column_costs(self) -> Floats:
        """Return the cost of a visit to each coordinate."""

    @abstractmethod
    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        """Set up a descent from x. A state of two columns is paired, for APPROX."""

    def lipschitz(self, starts: Indices) -> Floats:
        """Return the top eigenvalue of each diagonal block."""
        return self.diagonal

    def state(self, displacement: Floats) -> Floats:
        state = np.zeros(self.state_size)
        self.add_state(displacement, state)
        return state

    def dot(self, displacement: Floats) -> Floats:
        return self.product(self.state(displacement))

    def energy(self, displacement: Floats, state: Floats) -> float:
        """Return the model's value less its linear term."""
        return float(self.inner(displacement, state)) / 2


class ColumnHessian(Hessian):
    """``A' diag(weights) A + sign * factors factors'``, where the second term is an intercept."""

    def __init__(
        self,
        columns: Submatrix,
        weights: Weights,
        diagonal: Floats | None = None,
        factors: Floats | None = None,
        sign: float = -1.0,
    ) -> None:
        self.columns = columns
        self.weights = weights
        self.factors = factors
        self.sign = sign
        self.n_rows = columns.matrix.shape[0]
        self.state_size = self.n_rows + (factors is not None)
        self.n_threads = columns.matrix.n_threads
        if diagonal is not None:
            self.diagonal = diagonal

    @classmethod
    def centred(cls, columns: Submatrix, weights: Floats, centre: bool) -> "ColumnHessian":
        """Return the Hessian that remains once an intercept, if any, has been minimised out."""
        sums, squares = columns.moments(weights)
        total = weights.sum()
        if not centre or total == 0:
            return cls(columns, weights, squares.copy())
        factors = sums / np.sqrt(total)
        return cls(columns, weights, np.maximum(squares - factors**2, 1e-14 * squares), factors)

    def add_state(self, displacement: Floats, state: Floats) -> None:
        lines = self.columns.columns
        lines.add_to(state[: self.n_rows], displacement, self.weights, self.n_threads)
        if self.factors is not None:
            state[-1] += self.factors @ displacement

    def product(self, state: Floats) -> Floats:
        product = self.columns.rmatvec(state[: self.n_rows])
        if self.factors is not None:
            product += self.sign * state[-1] * self.factors
        return product

    @cached_property
    def _inverse_weights(self) -> Floats:
        assert self.weights is not None
        return np.divide(1, self.weights, out=np.zeros(self.n_rows), where=self.weights > 1e-300)

    def inner(self, displacements: Floats, states: Floats) -> Floats:
        rows = states[..., : self.n_rows]
        products = (rows if self.weights is None else rows * self._inverse_weights) @ rows.T
        if self.factors is not None:
            products += self.sign * np.multiply.outer(states[..., -1], states[..., -1])
        return products

    def column_costs(self) -> Floats:
        lines = self.columns.columns
        return lines.table[:, :, 2].sum(axis=1) * (1.5 if lines.index_size else 0.6) + 30.0

    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        rows = state[: self.n_rows].reshape(-1)
        residual = Residual(self.columns.columns, self.weights, rows, state.ndim == 2)
        descent = Descent(residual, step, starts, x, linear, seen)
        if self.factors is not None:
            channels = np.zeros(len(x), dtype=np.int64)
            sums = state[self.n_rows :].reshape(-1)
            descent.add_intercept(self.factors, self.sign, channels, sums)
        return descent

    def restrict(self, chosen: Indices) -> "ColumnHessian":
        """Return the Hessian on some of the coordinates."""
        columns = Submatrix(self.columns.matrix, self.columns.ids[chosen])
        factors = None if self.factors is None else self.factors[chosen]
        return ColumnHessian(columns, self.weights, self.diagonal[chosen], factors, self.sign)

    def deflation(self, sample: "ColumnHessian", vector: Floats) -> Floats:
        """Return the columns' components along ``sample @ vector``, in the Hessian's metric.

        With c for the result, Hessian - c c' is still positive semidefinite.
        """
        image = sample.columns.matvec(vector)
        state = image if self.weights is None else image * self.weights
        if self.factors is not None and sample.factors is not None:
            total = self.n_rows if self.weights is None else self.weights.sum()
            along = sample.factors @ vector if self.sign > 0 else state.sum() / np.sqrt(total)
            state = np.append(state, along)
        curvature = 2 * self.energy(vector, state)
        return self.product(state) / np.sqrt(curvature) if curvature > 0 else 0 * self.diagonal

    def dense(self) -> Floats:
        size = len(self.columns.ids)
        result = np.empty((size, size))
        rows = self.columns.matrix.gram(self.columns.ids, self.weights)
        store_symmetric(result, rows, self.factors, self.sign)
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

    def submatrix(self, chosen: Indices) -> Floats:
        return principal_submatrix(self._gram, self._rows[chosen])
