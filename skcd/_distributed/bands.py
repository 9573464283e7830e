"""Work on some rows of a matrix where they lie, in one round."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._typing import Indices, MatrixLike
from .matrix import DaskMatrix


def _same(value: Any) -> Any:
    return value


def _call(vectors: list[Any], rows: Indices, function: Callable, band: MatrixLike) -> Any:
    return function(band, rows, *vectors)


def on_rows(
    matrix: DaskMatrix, function: Callable, rows: Indices, vectors: Sequence[Any]
) -> list[tuple[Indices, Any]]:
    """Call ``function(band, its rows, *their entries of the vectors)`` on each band that has some.

    Return each band's places in ``rows``, with its result. A vector may be None.
    """
    cluster, places, tasks = matrix.cluster, [], []
    shared = cluster.task(partial(_same, function))  # it may be large, so it is sent only once
    for span, band in zip(matrix._rows, matrix._bands(None), strict=True):
        own = np.flatnonzero((span.start <= rows) & (rows < span.stop))
        if len(own):
            cut = [None if vector is None else vector[own] for vector in vectors]
            tasks.append(cluster.task(partial(_call, cut, rows[own] - span.start), shared, band))
            places.append(own)
    return list(zip(places, cluster.run(tasks), strict=True))
