"""What a worker does with one chunk of X."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._matrix.base import Submatrix
from .._matrix.local import LocalMatrix
from .._matrix.storage import canonical, subtract
from .._typing import Floats, Indices, MatrixLike, Weights


def clean(chunk: Any, dtype: np.dtype) -> MatrixLike:
    if not sp.issparse(chunk) and not isinstance(chunk, np.ndarray):
        raise ValueError(f"Chunks of X must be NumPy arrays or SciPy sparse, not {type(chunk)}.")
    array = canonical(chunk, 1)
    return array if array.dtype == dtype else canonical(array.astype(dtype), 1)


def call(method: str, arguments: tuple, chunk: MatrixLike) -> Any:
    """Call a method of the chunk as a local matrix."""
    return getattr(LocalMatrix(chunk, 1), method)(*arguments)


def matvec(ids: Indices, values: Floats, chunk: MatrixLike) -> Floats:
    coef = np.zeros(chunk.shape[1])
    coef[ids] = values
    return LocalMatrix(chunk, 1).matvec(coef)


def moments(weights: Weights, chunk: MatrixLike) -> Floats:
    """Return the two weighted moments of each column, and the bytes that it takes."""
    sizes = np.full(chunk.shape[1], chunk.shape[0] * chunk.dtype.itemsize)
    if sp.issparse(chunk):
        counts = np.diff(chunk.indptr)
        counts = counts if chunk.format == "csc" else np.bincount(chunk.indices, None, len(sizes))
        sizes = counts * (chunk.dtype.itemsize + 4)
    return np.array([*LocalMatrix(chunk, 1).moments(weights), sizes])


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
    return LocalMatrix(band, 1).gram(order, weights, known)


def summarise(weights: Weights, vectors: Floats, band: MatrixLike) -> Floats:
    return np.vstack(LocalMatrix(band, 1).summarise(weights, vectors))


def on_columns(function: Callable[[Submatrix], Any], columns: MatrixLike) -> Any:
    return function(Submatrix(LocalMatrix(columns, 1), np.arange(columns.shape[1])))


def transposed(chunk: MatrixLike) -> MatrixLike:
    return clean(chunk.T, chunk.dtype)


def shifted(shifts: Floats, weights: Weights, chunk: MatrixLike) -> MatrixLike:
    return subtract(chunk, shifts, weights)


def count_bad_values(chunk: MatrixLike) -> np.ndarray:
    return np.array(LocalMatrix(chunk, 1).count_bad_values())
