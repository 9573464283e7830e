"""Make a vector orthogonal to some columns, which a dual point must be to unpenalised ones."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import pinvh
from scipy.sparse.linalg import LinearOperator, cg

from .._matrix.base import Submatrix
from .._typing import Floats
from .models import ColumnHessian

_MAX_DIRECT = 1000


def orthogonalise(
    columns: Submatrix, with_ones: bool, slopes: Floats, weights: Floats
) -> Floats | None:
    """Return ``slopes - weights * (columns @ step + constant)``, orthogonal to the columns.

    With the loss's curvatures for weights this is a Newton step on the columns, so the slopes
    stay in their domain near the optimum. Returns None if rounding level cannot be reached.
    """
    total = weights.sum()
    if not total > 0:
        return None
    hessian = ColumnHessian.centred(columns, weights, with_ones)
    solve = _solver(hessian)
    noise = 1e-13 * np.sqrt(columns.moments(None)[1]) * np.linalg.norm(slopes)
    for _ in range(4):  # each repeat removes most of the last one's rounding error
        if with_ones:
            slopes = slopes - weights * (slopes.sum() / total)
        pull = columns.rmatvec(slopes)
        if (np.abs(pull) <= noise).all():
            return slopes
        slopes = slopes - weights * columns.matvec(solve(pull))
    return None


def _solver(hessian: ColumnHessian) -> Callable[[Floats], Floats]:
    size = len(hessian.diagonal)
    units = np.sqrt(np.where(hessian.diagonal > 0, hessian.diagonal, 1))
    if size <= _MAX_DIRECT:
        inverse = pinvh(hessian.dense() / units / units[:, None], rtol=1e-14)
        return lambda pull: inverse @ (pull / units) / units
    operator = LinearOperator((size, size), lambda v: hessian.dot(v / units) / units, dtype=float)
    return lambda pull: cg(operator, pull / units, rtol=1e-7, maxiter=500)[0] / units
