"""Dask arrays and DataFrames, coming in and going out."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from .detect import unwrap


class Matched(da.Array):
    """An X of known shape whose rows are in the order of the vectors that were read with it."""

    #: What `empty_like` gave for the collection that it was made of.
    header: Any


def matched(array: da.Array, X: Any) -> Matched:
    result = Matched(array.dask, array.name, array.chunks, meta=array._meta)
    result.header = empty_like(X if is_frame(X) else array)
    return result


def is_frame(value: Any) -> bool:
    """Whether this is a DataFrame or a Series, of Dask or of pandas."""
    return hasattr(type(value), "loc")


def unique_name(prefix: str) -> str:
    """Name tasks so that a cluster cannot answer with those of an earlier shuffle."""
    return f"skcd-{prefix}-{uuid4().hex}"


def simplified(value: Any) -> Any:
    """Let a DataFrame read only the columns and rows that it needs."""
    # Dask's full optimisation also merges Parquet partitions, the more the fewer columns are read.
    return value.simplify() if is_frame(value) and hasattr(type(value), "simplify") else value


def float_dtype(X: Any) -> np.dtype:
    """Check that X is a lazy table of numbers, and return the dtype to compute in."""
    if isinstance(X, da.Array):
        # The values of a DataFrame with mixed or nullable columns are objects.
        if X.ndim != 2 or X.dtype.kind not in "fiubO":
            raise ValueError(
                f"X must be 2-D and numeric, but it is {X.ndim}-D with dtype {X.dtype}."
            )
        return np.dtype(np.float32 if X.dtype == np.float32 else np.float64)
    if not is_frame(X) or X.ndim != 2:
        raise ValueError("X must be a Dask array or DataFrame with two dimensions.")
    for name, dtype in X.dtypes.items():
        if dtype.kind not in "fiub":
            raise ValueError(f"Column {name!r} of X has dtype {dtype} and is not numeric.")
    return np.dtype(np.float32 if all(dtype == np.float32 for dtype in X.dtypes) else np.float64)


def _numbers(dtype: np.dtype, chunk: Any) -> np.ndarray:
    try:
        return chunk.to_numpy(dtype, na_value=np.nan) if is_frame(chunk) else chunk.astype(dtype)
    except (TypeError, ValueError) as error:
        raise ValueError(f"X holds values that are missing or not numeric: {error}") from error


def as_array(X: Any) -> da.Array:
    """Return X as a 2-D numeric array, without optimising its graph. Its shape may be unknown."""
    dtype = float_dtype(X)
    convert, meta = partial(_numbers, dtype), np.empty((0, 0), dtype)
    if isinstance(X, da.Array):
        return X.map_blocks(convert, meta=meta) if X.dtype == object else X
    name, keys = unique_name("values"), X.__dask_keys__()
    graph = {**X.__dask_graph__(), **{(name, i, 0): (convert, key) for i, key in enumerate(keys)}}
    chunks = ((np.nan,) * len(keys), (len(X.columns),))
    return da.Array(HighLevelGraph.from_collections(name, graph), name, chunks, meta=meta)


def _with_known_width(array: da.Array) -> da.Array:
    return array.copy().compute_chunk_sizes() if np.isnan(array.shape[1]) else array


def empty_like(X: Any) -> Any:
    """Return a local stand-in with X's columns and no rows, to check their number and names."""
    X = unwrap(X)
    if isinstance(X, Matched):
        return X.header
    float_dtype(X)
    if isinstance(X, da.Array):
        return np.empty((0, _with_known_width(X).shape[1]))
    import pandas as pd

    return pd.DataFrame(columns=X.columns)


def map_rows(
    function: Callable[..., np.ndarray], X: Any, example: np.ndarray, vector: Any = None
) -> da.Array:
    """Apply a function to each band of rows and its part of any vector, lazily.

    ``example`` is one row of its result. With a vector, X must be `Matched`.
    """
    array = _with_known_width(as_array(simplified(unwrap(X))))
    array = array.rechunk({1: -1}) if array.numblocks[1] > 1 else array
    column = () if vector is None else (da.from_array(vector[:, None], (array.chunks[0], 1)),)
    axes = {"drop_axis": [1]} if example.ndim == 1 else {}
    chunks = (array.chunks[0], *((length,) for length in example.shape[1:]))
    return da.map_blocks(
        function, array, *column, chunks=chunks, dtype=example.dtype, meta=example[:0], **axes
    )
