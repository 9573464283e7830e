"""The rows of a Hessian, as the stepsize rules that count entries see them."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels.pattern import unpack
from .._typing import Floats, Indices
from .hessians import ColumnHessian
from .intercepts import Intercepts


class HessianRows:
    """Centring only lowers a Hessian, so it is left out. An added intercept is a last row."""

    def __init__(self, hessian: ColumnHessian, starts: Indices) -> None:
        self._columns = hessian.columns
        self._starts = starts
        term = hessian.intercepts
        added = term is not None and term.sign > 0
        self._last_row = term.factors[:, 0] if term and added else np.zeros(starts[-1])
        weights = np.ones(hessian.n_rows) if hessian.weights is None else hessian.weights
        self.weights = np.append(weights, 1.0)

    @cached_property
    def squares(self) -> Any:
        values, rows, starts = unpack(self._columns.columns)
        values = np.where(self.weights[rows] > 0, values**2, 0)
        shape = (len(self.weights) - 1, len(self._starts) - 1)
        by_block = sp.csc_array((values, rows, starts[self._starts]), shape)
        last = sp.csc_array(np.add.reduceat(self._last_row**2, self._starts[:-1])[None])
        squares = sp.vstack([by_block, last], format="csc")
        squares.sum_duplicates()
        squares.eliminate_zeros()
        return squares

    def lipschitz(self, row_factors: Floats) -> Floats:
        weights = self.weights * row_factors
        last = np.sqrt(weights[-1]) * self._last_row
        diagonal = self._columns.moments(weights[:-1])[1] + last**2
        hessian = ColumnHessian(self._columns, weights[:-1], diagonal, Intercepts.dense(last, 1.0))
        return hessian.lipschitz(self._starts)
