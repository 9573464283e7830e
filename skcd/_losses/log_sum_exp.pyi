from .._typing import Floats, Weights
from .data_fit import DataFit

class LogSumExpFit(DataFit):
    def __init__(self, targets: Floats, weights: Weights, two_sided: bool) -> None: ...
