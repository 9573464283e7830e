"""Recognise lazy input without importing the libraries that make it."""

import sys
from typing import Any


def _is_from(module: str, name: str, value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def unwrap(value: Any) -> Any:
    """Return the NumPy or Dask array inside an xarray object, and refuse what cannot be read."""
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


def together(X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any]:
    """Return X, y and the weights, row for row, or raise if their rows cannot be matched.

    y and the weights come to the client. A lazy X becomes a Dask array of known shape.
    """
    X, y, sample_weight = map(unwrap, (X, y, sample_weight))
    if not any(map(is_dask, (X, y, sample_weight))):
        return X, y, sample_weight
    from .rows import align

    return align(X, y, sample_weight)


def predictions_and_targets(
    predict: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Any, Any, Any]:
    """Return ``predict(X)``, y and the weights on the client, row for row."""
    predictions = predict(X)  # if lazy, this only checks the model and the columns
    aligned, y, sample_weight = together(X, y, sample_weight)
    if is_dask(X):
        from .arrays import named_like

        predictions = collect(predict(named_like(X, aligned)))
    return predictions, y, sample_weight
