from .._typing import Floats, Indices
from .residuals import Residual
from .steps import Step

class Asynchronous:
    def __init__(
        self,
        residual: Residual,
        step: Step,
        starts: Indices,
        point: Floats,
        linear: Floats,
        seen: Floats,
    ) -> None: ...
    def run(self, order: Indices, set_starts: Indices, n_threads: int) -> None: ...
