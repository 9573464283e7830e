"""Dask arrays and DataFrames, coming in and going out."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from .._typing import MatrixLike


def as_array(X: Any) -> da.Array:
    """Return X as a 2-D array whose chunk sizes are known."""
    if not isinstance(X, da.Array):
        if X.ndim != 2:
            raise ValueError("X must be a Dask array or DataFrame with two dimensions.")
        for name, dtype in X.dtypes.items():
            if dtype.kind not in "fiub":
                raise ValueError(f"Column {name!r} of X has dtype {dtype} and is not numeric.")
        single = all(dtype == np.float32 for dtype in X.dtypes)
        return X.astype(np.float32 if single else np.float64).to_dask_array(lengths=True)
    if X.ndim != 2 or X.dtype.kind not in "fiub":
        raise ValueError(f"X must be 2-D and numeric, but it is {X.ndim}-D with dtype {X.dtype}.")
    return X.copy().compute_chunk_sizes() if np.isnan(X.shape).any() else X


def empty_like(X: Any) -> Any:
    """Return a local stand-in with X's columns and no rows, to check their number and names."""
    if isinstance(X, da.Array):
        return np.empty((0, X.shape[-1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)


def map_rows(function: Callable[[MatrixLike], np.ndarray], X: Any, example: np.ndarray) -> da.Array:
    """Apply a function to each band of rows, lazily. ``example`` is one row of its result."""
    array = X if isinstance(X, da.Array) else X.values
    array = array.rechunk({1: -1}) if array.ndim == 2 and array.numblocks[1] > 1 else array
    axes = {"drop_axis": [1]} if array.ndim > example.ndim else {}
    axes |= {"new_axis": [1]} if array.ndim < example.ndim else {}
    chunks = (array.chunks[0], *((length,) for length in example.shape[1:]))
    return array.map_blocks(function, chunks=chunks, dtype=example.dtype, meta=example[:0], **axes)
