"""A design matrix: the data, its sample weights and its intercept, centred implicitly."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import daxpy

from .._kernels.gram import store_symmetric
from .._typing import Floats, Indices, Weights
from .base import DataMatrix, Matrix
from .stacked import StackedMatrix

#: Implicit centring loses the digits of mean² / variance. Past this ratio a column is shifted.
MAX_OFFSET_RATIO = 1e4


@dataclass
class Design:
    """Predictions are ``matrix @ coef + intercept + offset``, with ``matrix = X - shifts``."""

    matrix: Matrix
    weights: Weights
    fit_intercept: bool
    #: Weighted column means, or None without an intercept.
    means: Floats | None
    #: Weighted squared column norms, after centring.
    squares: Floats
    shifts: Floats | None = None
    offset: Any = 0.0
    #: Where they were asked for: the centred Gram matrix, and the products with each target.
    gram: Floats | None = None
    products: Floats | None = None

    #: With several outputs, rows run over outputs and then samples, and there is an intercept
    #: for each. ``outputs`` names the one that each coordinate belongs to.
    n_outputs: int = 1
    outputs: Indices | None = None

    @cached_property
    def total_weight(self) -> float:
        total = self.matrix.shape[0] if self.weights is None else self.weights.sum()
        return float(total) / self.n_outputs

    def _sum_by_output(self, factors: Floats | None, coef: Floats) -> Any:
        if factors is None:
            return 0.0
        if self.outputs is None:
            return float(factors @ coef)
        return np.bincount(self.outputs, factors * coef, self.n_outputs)

    def original_intercept(self, coef: Floats, intercept: Any) -> Any:
        """Convert an intercept for ``matrix`` to one for X."""
        return intercept + self.offset - self._sum_by_output(self.shifts, coef)

    def mean_prediction(self, coef: Floats) -> Any:
        """Return the weighted mean of ``X @ coef`` if there is an intercept to absorb it, or 0."""
        return self._sum_by_output(self.means, coef) + self._sum_by_output(self.shifts, coef)

    def add_intercept(self, predictions: Floats, intercept: Any) -> None:
        predictions += (
            intercept
            if np.ndim(intercept) == 0
            else np.repeat(intercept, len(predictions) // self.n_outputs)
        )

    def slope_norm(self, slopes: Floats) -> float:
        """Return the norm that is dual to that of the weighted columns."""
        each = slopes if self.weights is None else slopes / (self.weights + 1e-300)
        return float(np.sqrt(slopes @ each))

    def gradient(self, slopes: Floats) -> Floats:
        """Return the product of the centred columns with a vector."""
        gradient = self.matrix.rmatvec(slopes)
        if self.means is not None and self.outputs is None:
            daxpy(self.means, gradient, a=-slopes.sum())
        elif self.means is not None:
            gradient -= self.means * slopes.reshape(self.n_outputs, -1).sum(axis=1)[self.outputs]
        return gradient

    def rearranged(self, order: Indices | None, n_outputs: int = 1) -> "Design":
        """Put the columns in another order, and repeat each one for every output."""
        if order is None and n_outputs == 1:
            return self
        matrix = StackedMatrix(self.matrix, order, n_outputs)
        means, shifts = (v if v is None else v[matrix.column_of] for v in (self.means, self.shifts))
        return Design(
            matrix,
            None if self.weights is None else np.tile(self.weights, n_outputs),
            self.fit_intercept,
            means,
            self.squares[matrix.column_of],
            shifts,
            self.offset,
            n_outputs=n_outputs,
            outputs=matrix.output_of if n_outputs > 1 else None,
        )


def centre_targets(targets: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """Return each row of targets less its weighted mean, and those means."""
    # Subtracting one of the targets first leaves exactly nothing of a constant.
    anchors = targets[:, 0 if weights is None else weights.argmax()]
    centred = np.subtract(targets, anchors[:, None], order="C")
    if weights is None:
        means = centred.sum(axis=1) / centred.shape[1]
    else:
        means = centred @ weights / weights.sum()
    centred -= means[:, None]
    return centred, anchors + means


def build_design(
    matrix: DataMatrix,
    weights: Weights,
    fit_intercept: bool,
    targets: Floats | None = None,
    max_offset_ratio: float = MAX_OFFSET_RATIO,
) -> Design:
    """Measure a matrix and reject values that are not finite.

    Given centred ``targets``, one in each row, the same pass also gives the Gram matrix.
    """
    design = measure(matrix, weights, fit_intercept, targets)
    # Rows of weight zero are skipped, so they need a pass of their own.
    skips_rows = weights is not None and not weights.all()
    require_finite(matrix, matrix.moments(None)[1] if skips_rows else design.squares)
    if design.means is None:
        return design
    offset = design.means**2 * (design.total_weight / max_offset_ratio) > design.squares
    if not offset.any():
        return design
    # Shifting by one of its own entries is exact, and leaves nothing of a constant column.
    # A sparse column with such a mean is all but full already.
    row = matrix.take_rows(np.array([0 if weights is None else weights.argmax()]))
    shifts = np.where(offset, (row.toarray() if sp.issparse(row) else row)[0], 0)
    design = measure(matrix.shifted(shifts, weights), weights, True, targets)
    design.shifts = shifts.astype(np.float64)
    return design


def measure(
    matrix: Matrix, weights: Weights, fit_intercept: bool, targets: Floats | None = None
) -> Design:
    """Make the design of a matrix that is known to be finite and needs no shift."""
    if targets is None:
        sums, squares = matrix.moments(weights)
    else:
        sums, squares, gram, products = matrix.summarise(weights, targets)
    design = Design(matrix, weights, fit_intercept, None, squares.copy())
    if fit_intercept:
        design.means = sums / design.total_weight
        design.squares -= sums * design.means
        np.maximum(design.squares, 0, out=design.squares)
    if targets is not None:
        design.gram, design.products = np.empty_like(gram), products
        store_symmetric(design.gram, gram, design.means, -design.total_weight)
    return design


def require_finite(matrix: DataMatrix, squares: Floats) -> None:
    """Check sums of squares of a matrix, in which any bad entry shows."""
    if not squares.max() < 1e300:
        raise ValueError(_explain_overflow(matrix))


def _explain_overflow(matrix: DataMatrix) -> str:
    n_missing, n_infinite = matrix.count_bad_values()
    if n_missing:
        return f"Input X contains NaN ({n_missing} entries). Impute or drop missing values first."
    if n_infinite:
        return f"Input X contains infinity ({n_infinite} entries)."
    return "Input X contains values so large that their squares overflow. Rescale X."
