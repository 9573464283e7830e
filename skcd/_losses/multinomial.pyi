from .._typing import Floats, Weights
from .data_fit import DataFit

class MultinomialFit(DataFit):
    def __init__(
        self, labels: Floats, n_classes: int, weights: Weights, n_threads: int
    ) -> None: ...
