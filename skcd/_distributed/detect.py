"""Recognise Dask input without importing Dask."""

from typing import Any


def is_dask(value: Any) -> bool:
    return hasattr(type(value), "__dask_graph__")


def collect(vector: Any) -> Any:
    """Bring targets or weights to the client, however they are chunked."""
    return vector.compute() if is_dask(vector) else vector


def predictions_and_targets(
    predict: Any, X: Any, y: Any, sample_weight: Any
) -> tuple[Any, Any, Any]:
    """Return ``predict(X)``, y and the weights on the client, row for row."""
    return collect(predict(X)), collect(y), collect(sample_weight)
