"""Estimate leverages: how far each prediction moves with a plausible change of coefficients."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._losses.data_fit import Curvature
from .._matrix.base import DataMatrix, Submatrix
from .._matrix.design import Design
from .._typing import Floats
from .local_model import LocalModel

_SKETCH_WIDTH = 8
_MAX_FACTORISED = 1000


def root_leverages(design: Design, n_sampled: int, rng: np.random.Generator) -> Floats:
    """Return the root of x' G⁻¹ x for each centred row x, or zero where its weight is.

    G is the Gram matrix of a sample of rows, and the quadratic form is sketched at random.
    """
    matrix = design.matrix
    assert isinstance(matrix, DataMatrix)
    n_rows, size = matrix.shape
    units = np.sqrt(np.where(design.squares > 0, design.squares, 1))
    basis = np.eye(size) if size <= _SKETCH_WIDTH else rng.standard_normal((size, _SKETCH_WIDTH))
    if size <= _MAX_FACTORISED:
        stride = max(1, n_rows // n_sampled)
        weights = np.zeros(n_rows)
        weights[::stride] = stride * (1.0 if design.weights is None else design.weights[::stride])
        model = LocalModel(
            Submatrix(matrix, np.arange(size)), Curvature(weights), int(design.fit_intercept)
        )
        # A direction that the sample has missed gets a large leverage, which is capped below.
        gram = model.hessian.dense() / units / units[:, None] + np.eye(size) / n_sampled
        basis = solve_triangular(cholesky(gram, check_finite=False), basis, check_finite=False)
    basis /= units[:, None] * np.sqrt(_SKETCH_WIDTH if size > _SKETCH_WIDTH else 1)
    offsets = np.zeros(basis.shape[1]) if design.means is None else design.means @ basis
    leverages = matrix.projected_squares(basis, offsets) + 1 / design.total_weight
    roots = np.sqrt(np.minimum(leverages, 0.1 * design.total_weight / n_rows))
    return roots if design.weights is None else np.where(design.weights > 0, roots, 0.0)
