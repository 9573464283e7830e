"""A design matrix: the data, its sample weights and its intercept, centred implicitly."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from .._typing import Floats, MatrixLike, Weights
from .base import Matrix
from .local import LocalMatrix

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

    def centre(self, targets: Floats) -> tuple["Design", Floats]:
        """Move the mean of regression targets into the intercept, if there is one."""
        if not self.fit_intercept:
            return self, targets
        # Subtracting one of the targets first leaves exactly nothing of a constant.
        anchor = targets[0 if self.weights is None else self.weights.argmax()]
        targets = targets - anchor
        total = targets.sum() if self.weights is None else self.weights @ targets
        mean = total / self.total_weight
        return replace(self, offset=float(anchor + mean)), targets - mean


def describe(matrix: Matrix, weights: Weights, fit_intercept: bool) -> Design:
    """Measure the columns of a matrix, in one pass."""
    sums, squares = matrix.moments(weights)
    design = Design(matrix, weights, fit_intercept, None, squares.copy())
    if fit_intercept:
        design.means = sums / design.total_weight
        with np.errstate(over="ignore", invalid="ignore"):
            design.squares -= sums * design.means
        np.maximum(design.squares, 0, out=design.squares)
    return design


def build_design(X: MatrixLike, weights: Weights, fit_intercept: bool, n_threads: int) -> Design:
    """Make the design of a canonical array, and reject values that are not finite."""
    design = describe(LocalMatrix(X, n_threads), weights, fit_intercept)
    require_finite(X, design.squares)
    if design.means is None:
        return design
    offset = design.means**2 * (design.total_weight / MAX_OFFSET_RATIO) > design.squares
    if not offset.any():
        return design
    # Shifting by one of its own entries is exact, and leaves nothing of a constant column.
    row = 0 if weights is None else int(weights.argmax())
    entries = X[[row]].toarray()[0] if sp.issparse(X) else X[row]
    shifts = np.where(offset, entries, 0).astype(X.dtype)
    design = describe(LocalMatrix(_shifted(X, shifts, weights), n_threads), weights, True)
    design.shifts = shifts.astype(np.float64)
    return design


def _shifted(X: MatrixLike, shifts: np.ndarray, weights: Weights) -> MatrixLike:
    if not sp.issparse(X):
        return X - shifts
    # A column with such a mean is all but full on the rows that count, so this adds few entries.
    counted = np.ones(X.shape[0], dtype=bool) if weights is None else weights > 0
    offsets = sp.csr_array(counted[:, None].astype(X.dtype)) @ sp.csr_array(shifts[None])
    return (X - offsets.asformat(X.format)).asformat(X.format)


def require_finite(X: MatrixLike, squares: Floats) -> None:
    """Name the cause when sums of squares of X, which show any bad entry, are not usable."""
    if squares.max() < 1e300:
        return
    values = X.data if sp.issparse(X) else X
    if np.isnan(values).any():
        raise ValueError("Input X contains NaN. Impute or drop the missing values first.")
    if np.isinf(values).any():
        raise ValueError("Input X contains infinity.")
    raise ValueError("Input X contains values so large that their squares overflow. Rescale X.")
