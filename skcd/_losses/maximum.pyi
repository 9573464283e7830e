from .._typing import Floats, Weights
from .non_smooth import NonSmoothFit

class MaxFit(NonSmoothFit):
    def __init__(self, targets: Floats, weights: Weights) -> None: ...
