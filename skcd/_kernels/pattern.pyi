import numpy as np

from .._typing import Floats, Indices
from .lines import Lines

def inspect_indices(
    indices: np.ndarray, starts: Indices, length: int, n_threads: int
) -> tuple[bool, bool]: ...
def has_duplicates(lines: Lines) -> bool: ...
def unpack(lines: Lines) -> tuple[Floats, Indices, Indices]: ...
