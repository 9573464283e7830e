"""Match the rows of inputs of which some may be lazy. Dask is imported only if one is."""

from typing import Any

from .detect import collect, is_dask, unwrap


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
    predict: Any, X: Any, y: Any, sample_weight: Any, offset: Any = None
) -> tuple[Any, Any, Any]:
    """Return ``predict(X)``, y and the weights on the client, row for row."""
    # If X is lazy, this only checks the model and the columns.
    predictions = predict(X) if offset is None else predict(X, offset=offset)
    aligned, y, sample_weight = together(X, y, sample_weight)
    if is_dask(X):
        from .arrays import named_like

        predictions = collect(predict(named_like(X, aligned)))
    return predictions, y, sample_weight
