"""Recognise lazy input without importing the libraries that make it."""

import sys
from typing import Any

import numpy as np


def _is_from(module: str, name: str, value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def unwrap(value: Any) -> Any:
    """Return the NumPy or Dask array inside an xarray object, and refuse what cannot be read."""
    if value is None or type(value) is np.ndarray:
        return value
    if _is_from("xarray", "DataArray", value) or _is_from("xarray", "Variable", value):
        return value.data
    if _is_from("xarray", "Dataset", value):
        raise ValueError("An xarray Dataset is not an array. Pass a DataArray, such as ds['name'].")
    if _is_from("polars", "LazyFrame", value):
        raise ValueError(
            "A polars LazyFrame cannot be used as input. Call its collect() once, and take X, y "
            "and the weights from the result."
        )
    return value


def is_dask(value: Any) -> bool:
    # xarray objects have Dask's methods even when their data is in memory.
    return hasattr(type(unwrap(value)), "__dask_graph__")


def collect(vector: Any) -> Any:
    """Bring one collection to the client. Use `together` for rows that must match others."""
    vector = unwrap(vector)
    return vector.compute() if is_dask(vector) else vector
