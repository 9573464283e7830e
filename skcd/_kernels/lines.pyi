from typing import Any

import numpy as np

from .._typing import Floats, Indices, Weights

class Lines:
    count: int
    length: int
    n_slabs: int
    n_entries: int
    value_size: int
    index_size: int
    table: Indices
    owner: Any
    @staticmethod
    def dense(array: np.ndarray) -> Lines: ...
    @staticmethod
    def compressed(
        values: np.ndarray, indices: np.ndarray, starts: np.ndarray, length: int
    ) -> Lines: ...
    @staticmethod
    def listed(
        table: Indices, length: int, value_size: int, index_size: int, owner: Any
    ) -> Lines: ...
    def take(self, chosen: np.ndarray) -> Lines: ...
    def joined(self, other: Lines) -> Lines: ...
    def dots(self, vector: Floats, n_threads: int, moments: bool = False) -> Floats: ...
    def combine(self, factors: Floats, n_threads: int, moments: bool = False) -> Floats: ...
    def add_to(
        self,
        total: Floats,
        factors: Floats,
        weights: Weights,
        n_threads: int,
        moments: bool = False,
    ) -> None: ...

def parts_for(n_entries: int, n_threads: int) -> int: ...
