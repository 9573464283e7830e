"""Columns that have been copied out of a matrix."""

import numpy as np

from .._kernels.lines import Lines
from .._typing import Floats, Indices


class ColumnStore:
    """Holds each column at most once."""

    def __init__(self, n_columns: int) -> None:
        self._slot_of = np.full(n_columns, -1, dtype=np.int32)
        self._lines: Lines | None = None
        self.n_gathers = 0

    @property
    def n_entries(self) -> int:
        return 0 if self._lines is None else self._lines.n_entries

    @property
    def is_complete(self) -> bool:
        return self._lines is not None and self._lines.count == len(self._slot_of)

    def dots(self, vector: Floats, n_threads: int) -> Floats:
        """Return every column's product with a vector, once all are here."""
        assert self._lines is not None
        return self._lines.dots(vector, n_threads).take(self._slot_of)

    def missing(self, ids: Indices) -> Indices:
        return ids[self._slot_of[ids] < 0]

    def holds(self, ids: Indices) -> bool:
        return len(self.missing(ids)) == 0

    def add(self, ids: Indices, lines: Lines) -> None:
        self._lines = lines if self._lines is None else self._lines.joined(lines)
        self.n_gathers += 1
        self._slot_of[ids] = np.arange(self._lines.count - len(ids), self._lines.count)

    def take(self, ids: Indices) -> Lines:
        assert self._lines is not None
        return self._lines.take(self._slot_of[ids])
