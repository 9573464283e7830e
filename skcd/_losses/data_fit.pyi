from .._kernels.sample_loss import SampleLoss
from .._typing import Floats, Weights

class DataFit:
    convex: bool
    by_sample: bool
    def value(self, predictions: Floats) -> float: ...

class SeparableFit(DataFit):
    def __init__(
        self,
        loss: SampleLoss,
        targets: Floats,
        weights: Weights,
        n_threads: int,
        offsets: Floats | None = None,
    ) -> None: ...
