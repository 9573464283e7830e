"""The coefficients of paths, from each task's support to a dense or a sparse array."""

from typing import Any

import numpy as np
import scipy
import scipy.sparse as sp
from numpy.lib import NumpyVersion

from ..._typing import Floats
from ..tasks.solutions import Models, Solutions


def intercepts_of(paths: list[Solutions], dtype: Any) -> Floats:
    """Return them over the strengths and then the outputs of all tasks."""
    return np.hstack([path.models.intercepts for path in paths]).astype(dtype)


def dense_rows(paths: list[Solutions], dtype: Any) -> Floats:
    """Return a row of coefficients for each strength and, within that, each output of all tasks."""
    count, size = len(paths[0].outcomes), paths[0].models.n_features
    widths = [path.models.values.shape[1] for path in paths]
    coefs, first = np.zeros((count, sum(widths), size), dtype), 0
    for path, width in zip(paths, widths, strict=True):
        coefs[:, first : first + width, path.models.support] = path.models.values
        first += width
    return coefs.reshape(count * first, size)


def sparse_rows(paths: list[Solutions], dtype: Any, with_intercepts: bool = False) -> sp.csr_array:
    """Return the same rows as CSR, each perhaps followed by its intercept."""
    parts = [_compressed(path.models, dtype, with_intercepts) for path in paths]
    if len(parts) == 1:
        return parts[0]
    count = len(paths[0].outcomes)
    steps = np.concatenate([np.arange(count).repeat(part.shape[0] // count) for part in parts])
    return sp.vstack(parts, format="csr")[steps.argsort(kind="stable")]


def _compressed(models: Models, dtype: Any, with_intercepts: bool) -> sp.csr_array:
    """SciPy's own conversion would hold 64-bit coordinates of every entry on the way."""
    size, columns, values, intercepts = models
    if with_intercepts:
        values = np.concatenate([values, intercepts[..., None]], axis=2, dtype=dtype)
        size, columns = size + 1, np.append(columns, size)
    values = values.astype(dtype, copy=False).reshape(intercepts.size, len(columns))
    is_used = values != 0
    index = np.int32 if max(size, values.size) < 2**31 else np.int64
    starts = np.append(0, np.count_nonzero(is_used, axis=1).cumsum()).astype(index)
    places = np.broadcast_to(columns.astype(index), values.shape)[is_used]
    rows = sp.csr_array((values[is_used], places, starts), (len(values), size))
    rows.sort_indices()
    return rows


def require_sparse_axes(n_axes: int) -> None:
    if n_axes > 2 and NumpyVersion(scipy.__version__) < "1.15.0":
        raise ValueError(f"Sparse coefficients with {n_axes} axes need SciPy 1.15 or later.")


def shaped(rows: Any, shape: tuple[int, ...]) -> Any:
    """Arrange dense or sparse rows along some axes. Beyond two, SciPy has only COO."""
    shape = (*shape, rows.shape[1])
    if len(shape) == 2:
        return rows
    return (rows.tocoo() if sp.issparse(rows) else rows).reshape(shape)
