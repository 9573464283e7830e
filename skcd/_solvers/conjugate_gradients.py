"""Preconditioned conjugate gradients, and preconditioners for block-angular least squares."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse.linalg import spilu

from .._typing import Floats, Indices

Operator = Callable[[Floats], Floats]

#: Entries of an incomplete factor below this, relative to the diagonal, are dropped.
_DROP = 0.1
#: The shift that makes the preconditioner of a wide block definite, relative to its diagonal.
_WIDE_SHIFT = 0.5


def conjugate_gradients(
    dot: Operator, precondition: Operator, gradient: Floats
) -> Iterator[tuple[Floats, Floats, float, float]]:
    """Descend on ``gradient · d + d' H d / 2``, for as long as the caller goes on asking.

    Yields d, the gradient there, the decrease so far and an estimate of the decrease that remains.
    The Polak-Ribière form tolerates a preconditioner that is not quite symmetric.
    """
    moved, decrease = np.zeros_like(gradient), 0.0
    scaled = precondition(gradient)
    direction, size = -scaled, float(gradient @ scaled)
    first = size
    while size > 1e-30 * first:
        image = dot(direction)
        bend = float(direction @ image)
        if not bend > 0:
            return
        slope = float(gradient @ direction)
        length = -slope / bend
        moved += length * direction
        gradient = gradient + length * image
        decrease -= length * slope / 2
        scaled = precondition(gradient)
        direction = length * float(scaled @ image) / size * direction - scaled
        size = float(gradient @ scaled)
        yield moved, gradient, decrease, size * length / 2


def diagonal_and_rows(diagonal: Floats, rows: Any) -> Operator:
    """Return the inverse of ``diag(diagonal) + rows' rows``, for a few sparse rows."""
    inverse = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
    if rows is None or rows.shape[0] == 0:
        return lambda vector: inverse * vector
    scaled = sp.csr_array(rows.multiply(inverse))
    core = cho_factor(np.eye(rows.shape[0]) + (scaled @ rows.T).toarray(), check_finite=False)
    back = scaled.T
    return lambda vector: (
        inverse * vector - back @ cho_solve(core, scaled @ vector, check_finite=False)
    )


def incomplete_inverse(own: Any, ridge: Floats, full_diagonal: Floats) -> Operator:
    """Approximate the inverse of ``own' own``: a block's Gram matrix without its linking rows.

    This is the preconditioner of Tappenden, Richtárik and Gondzio.
    """
    own = sp.csr_array(own)
    diagonal = own.multiply(own).sum(axis=0) + ridge
    # A column that lies only in linking rows has nothing else to be scaled by.
    diagonal = np.where(diagonal > 1e-8 * full_diagonal, diagonal, full_diagonal)
    if (np.diff(own.indptr).astype(float) ** 2).sum() > 200 * own.nnz:
        return diagonal_and_rows(diagonal, None)  # its Gram matrix would not be sparse
    units = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1))
    unit_columns = own.multiply(units).tocsr()
    gram = sp.csc_array(unit_columns.T @ unit_columns)
    gram.data[np.abs(gram.data) < _DROP / 2] = 0
    gram.eliminate_zeros()
    is_wide = np.count_nonzero(np.diff(own.indptr)) < own.shape[1]
    for shift in (_WIDE_SHIFT if is_wide else 1e-2, 1.0, 10.0):
        shifted = sp.csc_matrix(gram + sp.diags_array(1 + shift - gram.diagonal()))
        shifted.indices, shifted.indptr = (
            a.astype(np.intc) for a in (shifted.indices, shifted.indptr)
        )
        try:
            factor = spilu(
                shifted,
                drop_tol=_DROP,
                diag_pivot_thresh=0,
                permc_spec="NATURAL",
                options={"Equil": False},
            )
        except RuntimeError:  # a zero pivot
            continue
        if factor.U.diagonal().min() > 1e-3:
            return lambda vector: units * factor.solve(units * vector)
    return diagonal_and_rows(diagonal, None)


def find_linking_rows(columns: Any, starts: Indices) -> Indices:
    """Return the rows of a CSC array that have entries in more than one block."""
    blocks = np.repeat(np.arange(len(starts) - 1), np.diff(columns.indptr[starts]))
    some_block = np.zeros(columns.shape[0], dtype=np.int64)
    some_block[columns.indices] = blocks
    return np.unique(columns.indices[some_block[columns.indices] != blocks]).astype(np.int64)
