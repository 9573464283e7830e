from .._typing import Floats, Indices
from .asynchronous import Asynchronous
from .residuals import Residual
from .steps import Step

class Descent:
    mix: float
    def __init__(
        self,
        residual: Residual,
        step: Step,
        starts: Indices,
        point: Floats,
        linear: Floats,
        seen: Floats,
    ) -> None: ...
    def add_intercept(
        self, factors: Floats, sign: float, channels: Indices, sums: Floats
    ) -> None: ...
    def unsynchronised(self) -> Asynchronous: ...
    def deflate(self, direction: Floats) -> None: ...
    def accelerate(self, lag: Floats, share_of_blocks: float) -> None: ...
    def run(self, order: Indices, set_starts: Indices, n_threads: int) -> None: ...
