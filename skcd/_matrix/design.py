"""A design matrix: the data, its sample weights and its intercept, centred implicitly."""

from dataclasses import dataclass

import numpy as np

from .._kernels.gram import store_symmetric
from .._typing import Floats, Weights
from .base import Matrix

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
    offset: float = 0.0
    #: Where they were asked for: the centred Gram matrix, and the products with each target.
    gram: Floats | None = None
    products: Floats | None = None

    @property
    def total_weight(self) -> float:
        return float(self.matrix.shape[0] if self.weights is None else self.weights.sum())

    def original_intercept(self, coef: Floats, intercept: float) -> float:
        """Convert an intercept for ``matrix`` to one for X."""
        return intercept + self.offset - (0.0 if self.shifts is None else float(self.shifts @ coef))

    def mean_prediction(self, coef: Floats) -> float:
        """Return the weighted mean of ``X @ coef`` if there is an intercept to absorb it, or 0."""
        if self.means is None:
            return 0.0
        return float(self.means @ coef + (0.0 if self.shifts is None else self.shifts @ coef))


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
    matrix: Matrix, weights: Weights, fit_intercept: bool, targets: Floats | None = None
) -> Design:
    """Measure a matrix and reject values that are not finite.

    Given centred ``targets``, one in each row, the same pass also gives the Gram matrix.
    """
    design = _measure(matrix, weights, fit_intercept, targets)
    if not design.squares.max() < 1e300:
        raise ValueError(_explain_overflow(matrix))
    if design.means is None:
        return design
    offset = design.means**2 * (design.total_weight / MAX_OFFSET_RATIO) > design.squares
    if not offset.any():
        return design
    # Shifting by one of its own entries is exact, and leaves nothing of a constant column.
    # A sparse column with such a mean is all but full already.
    shifts = np.where(offset, matrix.row(0 if weights is None else int(weights.argmax())), 0)
    design = _measure(matrix.shifted(shifts, weights), weights, True, targets)
    design.shifts = shifts.astype(np.float64)
    return design


def _measure(
    matrix: Matrix, weights: Weights, fit_intercept: bool, targets: Floats | None
) -> Design:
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


def _explain_overflow(matrix: Matrix) -> str:
    n_missing, n_infinite = matrix.count_bad_values()
    if n_missing:
        return f"Input X contains NaN ({n_missing} entries). Impute or drop missing values first."
    if n_infinite:
        return f"Input X contains infinity ({n_infinite} entries)."
    return "Input X contains values so large that their squares overflow. Rescale X."
