"""What a worker does with one chunk of X."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._matrix.local import LocalMatrix
from .._matrix.storage import canonical, subtract
from .._typing import Floats, Indices, MatrixLike, Weights


def clean(chunk: Any, dtype: np.dtype) -> MatrixLike:
    if not sp.issparse(chunk) and not isinstance(chunk, np.ndarray):
        raise ValueError(f"Chunks of X must be NumPy arrays or SciPy sparse, not {type(chunk)}.")
    array = canonical(chunk, 1)
    return array if array.dtype == dtype else canonical(array.astype(dtype), 1)


def matvec(ids: Indices, values: Floats, chunk: MatrixLike) -> Floats:
    coefs = np.zeros((chunk.shape[1], values.shape[1]))
    coefs[ids] = values
    return LocalMatrix(chunk, 1).matvec(coefs).T


def rmatvec(vectors: Floats, chunk: MatrixLike) -> Floats:
    return LocalMatrix(chunk, 1).rmatvec(vectors).T


def row_norms(column_weights: Weights, chunk: MatrixLike) -> Floats:
    return LocalMatrix(chunk, 1).row_norms(_own(column_weights))


def _own(vector: Weights) -> Any:
    """A vector that came over the wire may be unaligned."""
    return None if vector is None else np.require(vector, np.float64, ["C", "A"])


def _column_bytes(chunk: MatrixLike) -> Floats:
    if not sp.issparse(chunk):
        return np.full(chunk.shape[1], float(chunk.shape[0] * chunk.dtype.itemsize))
    is_by_columns = chunk.format == "csc"
    counts = (
        np.diff(chunk.indptr) if is_by_columns else np.bincount(chunk.indices, None, chunk.shape[1])
    )
    return counts * (chunk.dtype.itemsize + 4.0)


def measure(weights: Weights, vector: Floats | None, chunk: MatrixLike) -> Floats:
    """Return the moments of each column, and the bytes that it takes."""
    moments = LocalMatrix(chunk, 1).measure(_own(weights), _own(vector))
    return np.vstack([moments, _column_bytes(chunk)])


def take(rows: Indices | None, columns: Indices | None, chunk: MatrixLike) -> MatrixLike:
    chunk = chunk if rows is None else chunk[rows]
    return chunk if columns is None else chunk[:, columns]


def join(axis: int, *chunks: MatrixLike) -> MatrixLike:
    if len(chunks) == 1:
        return canonical(chunks[0], 1)
    if any(sp.issparse(chunk) for chunk in chunks):
        stack = sp.hstack if axis else sp.vstack
        return canonical(stack([sp.csr_array(chunk) for chunk in chunks], format="csr"), 1)
    return np.concatenate(chunks, axis)


def by_columns(order: Indices, *bands: MatrixLike) -> MatrixLike:
    """Stack bands of rows, put the columns in an order, and make each column contiguous."""
    array = join(0, *bands)
    array = array if (np.diff(order) > 0).all() else array[:, order]
    return canonical(array.tocsc() if sp.issparse(array) else np.asfortranarray(array), 1)


def gram(order: Indices, weights: Weights, known: int, band: MatrixLike) -> Floats:
    return LocalMatrix(band, 1).gram_matrix(order, _own(weights), known)


def joint_gram(weights: Weights, vectors: Floats, band: MatrixLike) -> Floats:
    """Return the joint Gram matrix, above a row that has the bytes of each column."""
    joint = LocalMatrix(band, 1).joint_gram(_own(weights), _own(vectors))
    return np.vstack([joint, np.pad(_column_bytes(band), (0, len(vectors) + 1))])


def on_columns(function: Callable[[LocalMatrix], Any], columns: MatrixLike) -> Any:
    return function(LocalMatrix(columns, 1))


def transposed(chunk: MatrixLike) -> MatrixLike:
    return clean(chunk.T, chunk.dtype)


def shifted(shifts: Floats, weights: Weights, chunk: MatrixLike) -> MatrixLike:
    return subtract(chunk, shifts, weights)


def count_bad_values(chunk: MatrixLike) -> np.ndarray:
    return np.array(LocalMatrix(chunk, 1).count_bad_values())
