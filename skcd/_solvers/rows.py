"""The rows of a Hessian, as the stepsize rules that count entries see them."""

import numpy as np

from .._kernels.pattern import incidence_sums
from .._typing import Floats, Indices
from .models import ColumnHessian


class HessianRows:
    """Centring only lowers a Hessian, so it is left out. An added intercept is a last row."""

    def __init__(self, hessian: ColumnHessian, starts: Indices) -> None:
        self._hessian = hessian
        self._starts = starts
        self._lines = hessian.columns.columns
        self._weights = np.ones(hessian.n_rows) if hessian.weights is None else hessian.weights
        added = hessian.factors is not None and hessian.sign > 0
        self._last_row = hessian.factors if added else None

    def degrees(self) -> Floats:
        degrees = incidence_sums(self._lines, self._starts, self._weights)[0] * (self._weights > 0)
        return np.append(degrees, 0 if self._last_row is None else len(self._starts) - 1)

    def lipschitz(self, row_factors: Floats) -> Floats:
        columns, weights = self._hessian.columns, self._weights * row_factors[:-1]
        diagonal = columns.moments(weights)[1]
        factors = None
        if self._last_row is not None:
            factors = np.sqrt(row_factors[-1]) * self._last_row
            diagonal = diagonal + factors**2
        return ColumnHessian(columns, weights, diagonal, factors, 1.0).lipschitz(self._starts)

    def touching_norms(self) -> Floats:
        squares = self._lines.combine(np.ones(self._lines.count), 1, moments=True)[:, 1]
        sums = incidence_sums(self._lines, self._starts, self._weights * squares)[1]
        return sums if self._last_row is None else sums + self._last_row @ self._last_row
