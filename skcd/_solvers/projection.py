"""Make a vector orthogonal to some columns, which a dual point must be to unpenalised ones."""

from collections.abc import Callable

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from .._losses.data_fit import Curvature
from .._matrix.base import Submatrix
from .._matrix.design import Design
from .._typing import Floats, Indices
from .hessians import ColumnHessian
from .local_model import LocalModel

_MAX_DIRECT = 1000


def orthogonalise(
    design: Design, ids: Indices, slopes: Floats, curvature: Curvature, offsets: Floats | float
) -> Floats | None:
    """Return slopes whose products with some columns cancel ``offsets``, and that sum to zero.

    They change as they would under a Newton step on those columns, so near the optimum they stay
    in their domain. Returns None if rounding level cannot be reached.
    """
    columns = Submatrix(design.matrix, ids)
    model = LocalModel(columns, curvature, design.n_outputs * design.fit_intercept)
    solve, original = None, slopes
    squares = design.squares[ids]
    if design.means is not None:
        squares = squares + design.total_weight * design.means[ids] ** 2
    norms = design.slope_norm(slopes) * np.sqrt(np.append(squares, design.total_weight)) + 1e-300
    before = np.inf
    for _ in range(5):  # each repeat removes most of the last one's rounding error
        slopes = model.centred(slopes, original)
        pull = columns.rmatvec(slopes) + offsets
        cosine = np.abs(np.append(pull, design.fit_intercept * slopes.sum()) / norms).max()
        if cosine <= 1e-14 + 2e-16 * np.sqrt(len(slopes)):
            return slopes
        if not cosine < before / 2:
            return None
        before = cosine
        solve = solve or _solver(model.hessian)
        slopes = slopes - model.apply(columns.matvec(solve(pull)))
    return None


def _solver(hessian: ColumnHessian) -> Callable[[Floats], Floats]:
    size = len(hessian.diagonal)
    units = np.sqrt(np.where(hessian.diagonal > 0, hessian.diagonal, 1))
    if size > _MAX_DIRECT:
        operator = LinearOperator(
            (size, size), lambda v: hessian.dot(v / units) / units, dtype=float
        )
        return lambda pull: cg(operator, pull / units, rtol=1e-7, maxiter=500)[0] / units
    scaled = np.nan_to_num(hessian.dense() / units / units[:, None]) if size else np.empty((0, 0))
    values, vectors = np.linalg.eigh(scaled)
    counted = values > 1e-14 * values.max(initial=0)
    root = vectors[:, counted] / np.sqrt(values[counted]) / units[:, None]
    return lambda pull: root @ (pull @ root)
