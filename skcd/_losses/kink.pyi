from .._typing import Floats, Weights
from .non_smooth import NonSmoothFit

class KinkFit(NonSmoothFit):
    def __init__(
        self,
        targets: Floats,
        weights: Weights,
        n_threads: int,
        lower: float,
        upper: float,
        mirrored: bool = False,
        width: float = 0.0,
    ) -> None: ...
