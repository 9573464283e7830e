"""Generators of the problems on which the papers test their methods."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import Bunch

from ._estimators.base.parameters import (
    COUNT,
    POSITIVE,
    RULES,
    check_parameters,
    draw_seed,
    integer,
    one_of,
)

__all__ = ["make_block_angular", "make_lasso", "make_row_pattern", "make_sparse_rows"]

_RULES = {
    **dict.fromkeys(("n_rows", "n_columns", "n_nonzero", "n_blocks"), COUNT),
    **dict.fromkeys(("block_rows", "block_columns", "per_column"), COUNT),
    "n_linking": integer(lambda value: value >= 0, "an integer >= 0"),
    "alpha": POSITIVE,
    "pattern": one_of("uniform", "intermediate", "extreme"),
    "random_state": RULES["random_state"],
}


def make_sparse_rows(degrees: Any, n_columns: int, *, random_state: Any = 0) -> sp.csc_array:
    """Return a matrix whose rows have given numbers of standard normal entries, placed uniformly.

    Parameters
    ----------
    degrees : array-like of int, of shape (n_rows,)
        The number of entries in each row.
    n_columns : int
        The number of columns.
    random_state : int, NumPy random generator or None, default=0
        The seed.

    Returns
    -------
    scipy.sparse.csc_array of shape (n_rows, n_columns)
    """
    check_parameters("make_sparse_rows", locals(), _RULES)
    counts, rng = np.asarray(degrees), np.random.default_rng(draw_seed(random_state))
    is_list = counts.ndim == 1 and counts.size > 0 and counts.dtype.kind in "iu"
    if not is_list or counts.min() < 0 or counts.max() > n_columns:
        raise ValueError(f"degrees must be a list of integers from 0 to n_columns={n_columns}.")
    columns = np.concatenate([rng.choice(n_columns, count, replace=False) for count in counts])
    starts = np.append(0, np.cumsum(counts, dtype=np.int64))
    # scikit-learn's own solvers take 32-bit indices only.
    index = np.int32 if max(starts[-1], n_columns) < 2**31 else np.int64
    entries = rng.standard_normal(len(columns)), columns.astype(index), starts.astype(index)
    return sp.csr_array(entries, (len(counts), n_columns)).tocsc()


def make_row_pattern(
    pattern: str, n_rows: int = 1000, n_columns: int = 1000, *, random_state: Any = 0
) -> sp.csc_array:
    """Return a matrix with one of the three patterns of row degrees of the APPROX paper.

    Parameters
    ----------
    pattern : {"uniform", "intermediate", "extreme"}
        Row j of m has 30 entries; ``1 + floor(30 j² / m²)``; or 3, except that the first fills
        half the columns. No row has more entries than there are columns.
    n_rows, n_columns : int, default=1000
        The shape.
    random_state : int, NumPy random generator or None, default=0
        The seed.

    Returns
    -------
    scipy.sparse.csc_array of shape (n_rows, n_columns)
    """
    check_parameters("make_row_pattern", locals(), _RULES)
    rows = np.arange(1, n_rows + 1, dtype=np.int64)
    degrees = {
        "uniform": np.full(n_rows, 30),
        "intermediate": 1 + 30 * rows**2 // n_rows**2,
        "extreme": np.where(rows == 1, n_columns // 2, 3),
    }[pattern]
    return make_sparse_rows(np.minimum(degrees, n_columns), n_columns, random_state=random_state)


def make_lasso(
    n_rows: int = 1000,
    n_columns: int = 1000,
    n_nonzero: int = 10,
    *,
    alpha: float = 1.0,
    degrees: Any = None,
    random_state: Any = 0,
) -> Bunch:
    """Return a problem ``‖A x - b‖² / 2 + alpha ‖x‖₁`` with its exact solution.

    The optimal residual is drawn first, and the columns are scaled until it satisfies the
    optimality conditions. For :class:`skcd.ParallelLasso`, divide ``alpha`` by ``n_rows``.

    Parameters
    ----------
    n_rows, n_columns : int, default=1000
        The shape.
    n_nonzero : int, default=10
        The size of the solution's support.
    alpha : float, default=1.0
        The strength of the penalty.
    degrees : int or array-like of shape (n_rows,), default=None
        The number of entries in each row of a sparse matrix. None makes a dense one.
    random_state : int, NumPy random generator or None, default=0
        The seed.

    Returns
    -------
    sklearn.utils.Bunch
        With ``A``, ``b``, ``alpha``, a minimiser ``x`` and the ``optimum``.

    Examples
    --------
    >>> import skcd
    >>> lasso = skcd.datasets.make_lasso(50, 100, 5)
    >>> result = skcd.minimize(lasso.A, lasso.b, penalty=skcd.penalties.L1(lasso.alpha), tol=1e-9)
    >>> abs(result.fun - lasso.optimum) < 1e-6
    True
    """
    check_parameters("make_lasso", locals(), _RULES)
    rng = np.random.default_rng(draw_seed(random_state))
    A: Any
    if degrees is None:
        A = rng.standard_normal((n_rows, n_columns))
    elif np.shape(degrees) in ((), (n_rows,)):
        A = make_sparse_rows(np.broadcast_to(degrees, n_rows), n_columns, random_state=rng)
    else:
        raise ValueError(f"degrees must be one integer, or one for each of the {n_rows} rows.")
    residual = rng.standard_normal(n_rows)
    pulls = A.T @ residual
    if n_nonzero > np.count_nonzero(pulls):
        raise ValueError(
            f"n_nonzero={n_nonzero} exceeds the {np.count_nonzero(pulls)} columns with entries."
        )
    support = np.argsort(-np.abs(pulls))[:n_nonzero]
    scales = alpha / np.maximum(np.abs(pulls), abs(pulls[support[-1]]))
    A = A * scales if degrees is None else sp.csc_array(A @ sp.diags_array(scales))
    x = np.zeros(n_columns)
    x[support] = np.sign(pulls[support]) * rng.uniform(0.5, 1.5, n_nonzero) / scales[support]
    optimum = float(residual @ residual / 2 + alpha * np.abs(x).sum())
    return Bunch(A=A, b=A @ x + residual, alpha=alpha, x=x, optimum=optimum)


def make_block_angular(
    n_blocks: int = 10,
    block_rows: int = 1000,
    block_columns: int = 100,
    n_linking: int = 10,
    *,
    per_column: int = 20,
    random_state: Any = 0,
) -> Bunch:
    """Return a consistent system whose matrix is block diagonal above a few linking rows.

    Each diagonal block is sparse and has the identity added, for full rank. A tenth of the
    entries of the linking rows are filled.

    Parameters
    ----------
    n_blocks : int, default=10
        The number of diagonal blocks.
    block_rows, block_columns : int, default=1000 and 100
        The shape of each.
    n_linking : int, default=10
        The number of rows that tie the blocks together.
    per_column : int, default=20
        The random entries in each column of a block, or all if it has fewer rows.
    random_state : int, NumPy random generator or None, default=0
        The seed.

    Returns
    -------
    sklearn.utils.Bunch
        With the sparse ``A``, ``x`` and ``b = A x``, and ``blocks`` and ``linking_rows`` for
        :class:`skcd.BlockLeastSquares`.
    """
    check_parameters("make_block_angular", locals(), _RULES)
    rng, n_columns = np.random.default_rng(draw_seed(random_state)), n_blocks * block_columns
    degrees = np.full(block_columns, min(per_column, block_rows))
    identity = sp.eye_array(block_rows, block_columns)
    blocks = [
        make_sparse_rows(degrees, block_rows, random_state=rng).T + identity
        for _ in range(n_blocks)
    ]
    parts = [sp.block_diag(blocks)]
    if n_linking:
        degrees = np.full(n_linking, -(-n_columns // 10))
        parts.append(make_sparse_rows(degrees, n_columns, random_state=rng))
    A, x = sp.csc_array(sp.vstack(parts)), rng.standard_normal(n_columns)
    return Bunch(
        A=A,
        b=A @ x,
        x=x,
        blocks=np.arange(n_columns) // block_columns,
        linking_rows=n_blocks * block_rows + np.arange(n_linking),
    )
