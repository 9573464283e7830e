"""Notice a chunk of X that comes out differently when it is computed again."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._typing import Floats, MatrixLike
from .chunks import clean

#: Columns are pooled into this many sums, which travel with every task.
_N_SUMS = 16


@dataclass
class Fingerprint:
    """Sums of a chunk's rows with fixed random weights, which change with their order.

    A hash would be too strict: a threaded product, say, need not repeat to the last bit.
    """

    shape: tuple[int, ...]
    sums: Floats
    slack: Floats


def _pooled(values: Any) -> Floats:
    values = np.asarray(values).ravel()
    return np.bincount(np.arange(len(values)) % _N_SUMS, values).astype(np.float64)


def _sums(chunk: MatrixLike) -> Floats:
    weights = np.random.default_rng(0).uniform(-1, 1, chunk.shape[0])
    # einsum adds float32 in double precision without a copy.
    return _pooled(weights @ chunk if sp.issparse(chunk) else np.einsum("i,ij->j", weights, chunk))


def take(dtype: np.dtype, chunk: Any) -> Fingerprint:
    if 0 in chunk.shape:
        return Fingerprint(chunk.shape, np.zeros(0), np.zeros(0))
    chunk = clean(chunk, dtype)
    with np.errstate(all="ignore"):
        if sp.issparse(chunk):
            squares = chunk.multiply(chunk).sum(axis=0)
        else:
            squares = np.einsum("ij,ij->j", chunk, chunk, dtype=np.float64)
        slack = np.finfo(dtype).eps ** (2 / 3) * np.sqrt(_pooled(squares))
        return Fingerprint(chunk.shape, _sums(chunk), slack)


def verified(expected: Fingerprint, dtype: np.dtype, chunk: Any) -> MatrixLike:
    """Return the chunk, if it is the one that the fingerprint was taken of."""
    changed = chunk.shape != expected.shape
    if not changed and 0 not in chunk.shape:
        chunk = clean(chunk, dtype)
        # NaN compares as unchanged, and is reported by the check for values that are not finite.
        with np.errstate(all="ignore"):
            changed = (np.abs(_sums(chunk) - expected.sums) > expected.slack).any()
    if changed:
        raise ValueError(
            "A chunk of X had other rows, or another order of rows, when Dask computed it again, "
            "so X no longer matches y. Call persist() on the collection that they come from, or "
            "write it to disk, and take X, y and the weights from the result."
        )
    return chunk
