import numpy as np

from .._typing import Indices
from .lines import Lines

def count_uses(rows: Lines, n_parts: int) -> np.ndarray: ...
def relabel(
    rows: Lines,
    labels: np.ndarray,
    own_labels: np.ndarray,
    slab_bits: int,
    n_slabs: int,
    values: np.ndarray,
    indices: np.ndarray,
    n_parts: int,
) -> Indices: ...
