from typing import Any

from .._typing import Floats, Indices, Weights
from .matrix import Matrix

MAX_OFFSET_RATIO: float

class Design:
    matrix: Any
    n_samples: int
    n_outputs: int
    size: int
    fit_intercept: bool
    is_surveyed: bool
    total_weight: float
    sample_weights: Weights
    shifts: Floats | None
    def __init__(
        self,
        matrix: Matrix,
        weights: Weights,
        fit_intercept: bool,
        order: Indices | None = None,
        n_outputs: int = 1,
        max_offset_ratio: float = ...,
    ) -> None: ...
    def surveyed(self) -> Design: ...
    def twin(self, n_threads: int = 0) -> Design: ...
    def column_squares(self) -> Floats: ...
    def column_means(self) -> Floats: ...

def require_finite(matrix: Matrix, squares: Floats) -> None: ...
