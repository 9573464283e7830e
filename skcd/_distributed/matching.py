"""Match the rows of inputs of which some may be lazy. Dask is imported only if one is."""

from typing import Any

from .detect import collect, is_dask, unwrap


def together(X: Any, /, **vectors: Any) -> tuple[Any, dict[str, Any]]:
    """Return X and the vectors, such as y, row for row, or raise if their rows cannot be matched.

    The vectors come to the client. A lazy X becomes a `Matched` array.
    """
    X, vectors = unwrap(X), {name: unwrap(value) for name, value in vectors.items()}
    if not any(map(is_dask, (X, *vectors.values()))):
        return X, vectors
    from .rows import align

    return align(X, vectors)


def predictions_and_targets(
    predict: Any, X: Any, y: Any, sample_weight: Any, offset: Any = None, **others: Any
) -> tuple[Any, ...]:
    """Return ``predict(X)``, y, the weights and any other vectors on the client, row for row."""
    if is_dask(X):
        predict(X)  # checks the model and the columns before anything is read
    X, vectors = together(X, y=y, sample_weight=sample_weight, offset=offset, **others)
    offset = vectors.pop("offset")
    return collect(predict(X) if offset is None else predict(X, offset=offset)), *vectors.values()
