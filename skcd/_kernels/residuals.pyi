from .._typing import Floats, Indices, Weights
from .lines import Lines
from .loss import Loss

class Residual:
    def __init__(self, columns: Lines, weights: Weights, state: Floats, paired: bool) -> None: ...

class GramResidual(Residual):
    def __init__(self, columns: Lines, rows: Indices, state: Floats, paired: bool) -> None: ...

class LossResidual(Residual):
    def __init__(
        self,
        columns: Lines,
        loss: Loss,
        predictions: Floats,
        targets: Floats,
        weights: Floats,
        state: Floats,
        paired: bool,
    ) -> None: ...

class SoftmaxResidual(Residual):
    def __init__(
        self, columns: Lines, weights: Floats, probabilities: Floats, state: Floats, paired: bool
    ) -> None: ...
