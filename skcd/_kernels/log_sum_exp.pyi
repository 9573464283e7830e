from .._typing import Floats, Indices
from .lines import Lines
from .residuals import Residual

class LogSumExpResidual(Residual):
    def __init__(
        self,
        columns: Lines,
        bounds: Indices,
        start: Floats,
        signs: Floats,
        weights: Floats,
        two_sided: bool,
        smoothing: float,
        state: Floats,
        paired: bool,
    ) -> None: ...
    def forget(self) -> None: ...
