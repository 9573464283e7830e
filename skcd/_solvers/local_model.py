"""The quadratic model of a loss around a point, with the intercepts minimised out."""

from itertools import product
from typing import Any

import numpy as np

from .._kernels.residuals import Residual, SoftmaxResidual
from .._losses.data_fit import Curvature
from .._matrix.base import Submatrix
from .._matrix.stacked import StackedMatrix
from .._typing import Floats
from .hessians import ColumnHessian
from .intercepts import Intercepts


class SoftmaxHessian(ColumnHessian):
    """Subtracts ``w p p'`` for each sample. The state also holds each sample's mean under p."""

    def __init__(self, columns: Submatrix, weights: Floats, probabilities: Floats) -> None:
        super().__init__(columns, weights, columns.moments(weights * (1 - probabilities))[1].copy())
        assert isinstance(columns.matrix, StackedMatrix)
        self._probabilities = probabilities
        self._weights = weights.reshape(columns.matrix.n_outputs, -1)
        self._totals = self._weights.sum(axis=0)
        self._tail = self.n_rows + len(self._totals)

    def _add_rows(self, displacement: Floats, rows: Floats) -> None:
        self.add_change(self.columns.matvec(displacement), rows)

    def add_change(self, change: Floats, rows: Floats) -> None:
        rows[: self.n_rows] += self._weights.ravel() * change
        rows[self.n_rows :] += (self._probabilities * change).reshape(self._weights.shape).sum(0)

    def slopes(self, state: Floats) -> Floats:
        return state[: self.n_rows] - (self._weights * state[self.n_rows : self._tail]).ravel()

    def inner(self, displacements: Floats, states: Floats) -> Floats:
        means = states[..., self.n_rows : self._tail]
        return super().inner(displacements, states) - (means * self._totals) @ means.T

    def _residual(self, rows: Floats, paired: bool) -> Residual:
        lines = self.columns.columns
        return SoftmaxResidual(lines, self._weights.ravel(), self._probabilities, rows, paired)

    def gram_cost(self, known: int = 0) -> float:
        return (2 + len(self._weights)) * super().gram_cost() + 2e5 * len(self._weights) ** 2

    def _gram(self, known: int) -> Floats:
        ids, chances = self.columns.ids, self._probabilities.reshape(self._weights.shape)
        total, stacked = np.zeros((len(ids), len(ids))), self.columns.matrix
        assert isinstance(stacked, StackedMatrix)
        for left, right in product(range(len(chances)), repeat=2):
            if left <= right:
                other, sign = (1 - chances[left], 0.5) if left == right else (chances[right], -1.0)
                weights = self._weights[left] * other
                stacked.add_between(total, ids, (left, right), weights, sign)
        return (total + total.T)[known:]


class LocalModel:
    """Intercepts, and a direction along which the loss is flat, are free to follow the columns.

    With N those directions and H the curvature, what remains is A' H A - F F', where
    F = A' H N (N' H N)^(-1/2).
    """

    def __init__(self, columns: Submatrix, curvature: Curvature, n_intercepts: int) -> None:
        self.columns = columns
        self._curvature = curvature
        self._n_intercepts = n_intercepts
        self.hessian: ColumnHessian
        weights = curvature.weights
        if curvature.probabilities is None:
            sums, squares = columns.moments(weights)
            self.hessian = ColumnHessian(columns, weights, squares.copy())
        else:
            self.hessian = SoftmaxHessian(columns, weights, curvature.probabilities)
        rank = n_intercepts + (curvature.flat is not None)
        self._root = np.zeros((rank, rank))
        if rank == n_intercepts == 1:
            total = weights.sum()
            self._root[0, 0] = total**-0.5 if total > 0 else 0.0
            self._eliminate(sums[:, None])
        elif rank:
            images = [self.apply(self._combine(unit)) for unit in np.eye(rank)]
            values, vectors = np.linalg.eigh([self._components(image) for image in images])
            counted = values > 1e-12 * max(values[-1], 1e-300)
            self._root = vectors * counted / np.sqrt(np.where(counted, values, 1))
            self._eliminate(np.column_stack([columns.rmatvec(image) for image in images]))

    def _eliminate(self, crossed: Floats) -> None:
        hessian, factors = self.hessian, crossed @ self._root
        hessian.intercepts = Intercepts.dense(factors)
        remaining = hessian.diagonal - (factors**2).sum(axis=1)
        hessian.diagonal = np.maximum(remaining, 1e-14 * hessian.diagonal)

    def _combine(self, amounts: Floats) -> Floats:
        """Return ``N @ amounts``."""
        n_rows, count, flat = self.hessian.n_rows, self._n_intercepts, self._curvature.flat
        change = np.repeat(amounts[:count], n_rows // count) if count else np.zeros(n_rows)
        return change if flat is None else change + amounts[-1] * flat

    def _components(self, slopes: Floats) -> Floats:
        """Return ``N' @ slopes``."""
        count, flat = self._n_intercepts, self._curvature.flat
        sums = slopes.reshape(count, -1).sum(axis=1) if count else np.empty(0)
        return sums if flat is None else np.append(sums, flat @ slopes)

    def apply(self, change: Floats) -> Floats:
        """Return H times a change in the predictions."""
        if not isinstance(self.hessian, SoftmaxHessian):
            return self._curvature.weights * change
        state = np.zeros(self.hessian._tail)
        self.hessian.add_change(change, state)
        return self.hessian.slopes(state)

    @property
    def moves_intercepts(self) -> bool:
        """Whether the loss is curved along every intercept, as a Newton step needs."""
        return int(self._root.any(axis=0).sum()) >= len(self._root) - (self._n_intercepts > 1)

    def _imbalance(self, slopes: Floats) -> Floats:
        sums = self._components(slopes)
        sums[self._n_intercepts :] = 0
        return sums @ self._root

    def gradient(self, gradient: Floats, slopes: Floats) -> Floats:
        """Return the gradient as it will be once the intercepts have taken their own step."""
        if not self._n_intercepts or self.hessian.intercepts is None:
            return gradient
        return gradient + self.hessian.intercepts.product(self._imbalance(slopes))

    def intercept_step(self, displacement: Floats, slopes: Floats) -> Any:
        """Return the move of the intercepts that goes with a displacement."""
        if not self._n_intercepts or self.hessian.intercepts is None:
            return 0.0
        amounts = -self._root @ (
            self.hessian.intercepts.sums(displacement) + self._imbalance(slopes)
        )
        return float(amounts[0]) if self._n_intercepts == 1 else amounts[: self._n_intercepts]

    def centred(self, slopes: Floats, original: Floats) -> Floats:
        """Move slopes along H N until they sum to zero, and match ``original`` along the flat."""
        if not len(self._root):
            return slopes
        excess = self._components(slopes)
        if self._curvature.flat is not None:
            excess[-1] -= self._curvature.flat @ original
        return slopes - self.apply(self._combine(self._root @ (excess @ self._root)))
