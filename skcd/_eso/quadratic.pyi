from .._matrix.design import Design
from .._penalties.regulariser import Regulariser
from .._typing import Floats, Indices, Weights
from .samplers import Sampler

class Quadratic:
    state_size: int
    def __init__(
        self,
        design: Design,
        penalty: Regulariser,
        weights: Weights = None,
        ids: Indices | None = None,
        probabilities: Floats | None = None,
        intercepts: tuple[Floats, int, float] | None = None,
    ) -> None: ...
    def gradient(self, state: Floats) -> Floats: ...
    def rows(self) -> tuple[Floats, Floats]: ...
    def lipschitz(self, row_factors: Floats | None = None) -> Floats: ...
    def top_eigenvalue(self, scaling: Floats, n_steps: int) -> float: ...
    def stepsizes(self, sampler: Sampler, rule: str) -> tuple[Floats, Floats, Floats]: ...
    def start(
        self,
        point: Floats,
        linear: Floats,
        stepsizes: Floats,
        n_threads: int = 1,
        share_of_blocks: float | None = None,
    ) -> tuple[Floats, Floats]: ...
    def run(self, members: Indices, starts: Indices) -> float: ...
