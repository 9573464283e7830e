"""Check an array's storage and bring it to a form that the kernels can read safely."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._kernels import pattern
from .._kernels.lines import parts_for
from .._typing import Floats, MatrixLike, Weights


def canonical(X: MatrixLike, n_threads: int) -> MatrixLike:
    """Return X as contiguous dense, or duplicate-free CSR or CSC, in float32 or float64.

    Memory is shared with X wherever possible, and X is never changed.
    """
    dtype = np.float32 if X.dtype.kind == "f" and X.dtype.itemsize == 4 else np.float64
    if not sp.issparse(X):
        flags = X.flags
        if X.dtype == dtype and flags.forc and flags.aligned and type(X) is np.ndarray:
            return X
        return np.require(X, dtype, ["F" if flags.f_contiguous else "C", "A", "E"])
    if X.format not in ("csr", "csc"):
        X = _compress(X, dtype)
    values, indices, starts = _checked_arrays(X, dtype)
    length = X.shape[X.format == "csr"]
    n_parts = parts_for(len(values), n_threads)
    in_range, increasing, repeats = pattern.inspect_indices(indices, starts, length, n_parts)
    if not in_range:
        raise ValueError(f"X is a broken sparse matrix: an index is outside [0, {length}).")
    # Built empty and then filled, as SciPy's constructor would scan and narrow the indices.
    result = (sp.csr_array if X.format == "csr" else sp.csc_array)(X.shape, dtype=dtype)
    result.data, result.indices = values, indices
    result.indptr = np.require(X.indptr, indices.dtype, ["C", "A"])
    result.has_sorted_indices = increasing
    # Columns are cut into slabs by bisection, so they must be sorted too.
    if repeats or (X.format == "csc" and not increasing):
        result = result.copy()
        result.sum_duplicates()
    return result


def _compress(X: MatrixLike, dtype: type) -> MatrixLike:
    if X.format == "coo":
        for index, length in zip((X.row, X.col), X.shape, strict=True):
            if len(index) != len(X.data) or ((index < 0) | (index >= length)).any():
                raise ValueError(f"X is a broken sparse matrix: an index is outside [0, {length}).")
        # Converted before duplicates are summed, which could overflow a small integer type.
        return sp.csr_array((X.data.astype(dtype), (X.row, X.col)), shape=X.shape)
    if X.format == "bsr":
        X.copy().check_format(full_check=True)
    return X.tocsr()


def _checked_arrays(X: MatrixLike, dtype: type) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    starts = np.require(X.indptr, np.int64, ["C", "A"])
    if (
        starts.shape != (X.shape[X.format == "csc"] + 1,)
        or starts[0] != 0
        or starts[-1] > min(len(X.indices), len(X.data))
        or (starts[1:] < starts[:-1]).any()
    ):
        raise ValueError(
            "X is a broken sparse matrix: indptr must have one more entry than there are lines, "
            "start at 0, never decrease, and end within the stored entries."
        )
    narrow = X.indices.dtype == np.int32 and starts[-1] < 2**31
    indices = np.require(X.indices[: starts[-1]], np.int32 if narrow else np.int64, ["C", "A"])
    return np.require(X.data[: starts[-1]], dtype, ["C", "A"]), indices, starts


def subtract(X: MatrixLike, shifts: Floats, weights: Weights) -> MatrixLike:
    """Return X less a row vector. Sparse rows of weight zero are left as they are."""
    row = shifts.astype(X.dtype)
    if not sp.issparse(X):
        return X - row
    counted = np.ones(X.shape[0], dtype=bool) if weights is None else weights > 0
    offsets = sp.csr_array(counted[:, None].astype(X.dtype)) @ sp.csr_array(row[None])
    return canonical(X - offsets.asformat(X.format), 1)


def append_constant(X: MatrixLike, value: float) -> MatrixLike:
    """Return a canonical X with one more column, as CSR if it is sparse."""
    # Single precision is kept only if it holds the value exactly.
    dtype = X.dtype if float(X.dtype.type(value)) == value else np.dtype(float)
    n_rows, n_columns = X.shape
    if not sp.issparse(X):
        return canonical(np.hstack([X, np.full((n_rows, 1), value, dtype)]), 1)
    X = X.tocsr()
    starts = X.indptr.astype(np.int64)
    size = starts[-1] + n_rows

    def extended(entries: np.ndarray, last: float, kind: Any) -> np.ndarray:
        out = np.empty(size, kind)
        pattern.extend_lines(entries.astype(kind, copy=False), starts, np.array([last], kind), out)
        return out

    index = np.int32 if max(size, n_columns + 1) < 2**31 else np.int64
    result = sp.csr_array((n_rows, n_columns + 1), dtype=dtype)
    result.data = extended(X.data, value, dtype)
    result.indices = extended(X.indices, n_columns, index)
    result.indptr = (starts + np.arange(n_rows + 1)).astype(index)
    result.has_sorted_indices = X.has_sorted_indices
    return result


def centre_targets(targets: Floats, weights: Weights) -> tuple[Floats, Floats]:
    """Return each row of targets less its weighted mean, and those means."""
    # Subtracting one of the targets first leaves exactly nothing of a constant.
    anchors = targets[:, 0 if weights is None else weights.argmax()]
    centred = np.subtract(targets, anchors[:, None], order="C")
    if weights is None:
        means = np.add.reduce(centred, 1) / centred.shape[1]
    else:
        means = np.einsum("ki,i->k", centred, weights) / weights.sum()
    # What is taken off must be the very number that goes back onto the intercept.
    means = anchors + means
    centred -= (means - anchors)[:, None]
    return centred, means
