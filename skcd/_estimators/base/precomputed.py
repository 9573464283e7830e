"""Check products that a caller has computed from X. Fits use X itself, so these must agree."""

from typing import Any

import numpy as np

from ..._typing import Floats
from .validation import Data

#: Far above the rounding of a product in single precision, or in double.
_SINGLE_SLACK, _DOUBLE_SLACK = 1e-3, 1e-6


def check_gram(gram: Any, data: Data, fit_intercept: bool) -> None:
    """Hold it against one product with X, under weights of mean one, centred or not."""
    size, matrix = data.X.shape[1], data.matrix(1)
    gram = _of_shape("precompute", gram, (size, size))
    probe = np.random.default_rng(0).standard_normal(size)
    weights = np.ones(len(data.y)) if data.weights is None else data.weights
    image = matrix.matvec(probe)
    means = (0.0, np.average(image, weights=weights))[: 1 + fit_intercept]
    products = [matrix.rmatvec(weights * (image - mean)) for mean in means]
    sizes = np.abs(gram) @ np.abs(probe)
    if not any(_agree(gram, gram @ probe, product, sizes, data) for product in products):
        raise ValueError(
            "precompute is not the Gram matrix of X, with any sample weights scaled to a mean of "
            "one. skcd solves the problem that X states. Correct it, or pass precompute=False."
        )


def check_products(Xy: Any, data: Data) -> None:
    matrix = data.matrix(1)
    Xy = _of_shape("Xy", Xy, (data.X.shape[1], *data.y.shape[1:]))
    weighted = data.y if data.weights is None else (data.weights * data.y.T).T
    sizes = np.multiply.outer(np.sqrt(matrix.measure(None)[1]), np.linalg.norm(weighted, axis=0))
    if not _agree(Xy, Xy, matrix.rmatvec(weighted), sizes, data):
        raise ValueError("Xy is not X.T @ y. Correct it, or pass Xy=None.")


def _of_shape(name: str, values: Any, shape: tuple[int, ...]) -> np.ndarray:
    if np.shape(values) != shape:
        raise ValueError(f"{name} has shape {np.shape(values)}, but X and y give {shape}.")
    return np.asarray(values)


def _agree(given: np.ndarray, left: Floats, right: Floats, sizes: Floats, data: Data) -> bool:
    """Values of X that are not finite are left for the fit to name."""
    slack = _SINGLE_SLACK if np.float32 in (given.dtype, data.X.dtype) else _DOUBLE_SLACK
    limits = slack * (sizes + slack * sizes.max())
    return not np.isfinite(right).all() or bool((np.abs(left - right) <= limits).all())
