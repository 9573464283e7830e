from .._penalties.protocol import Penalty
from .._typing import Floats, Indices, Weights
from .lines import Lines
from .steps import Step

class BlockMatrices:
    largest: Floats
    def __init__(self, starts: Indices) -> None: ...
    def add_grams(self, columns: Lines, weights: Weights, n_parts: int) -> None: ...
    def pairs(self) -> tuple[Indices, Indices, Floats]: ...
    def eigenvalues(self) -> Floats: ...
    def diagonalise(self, n_threads: int) -> None: ...

class InexactStep(Step):
    def __init__(
        self,
        penalty: Penalty,
        hessians: BlockMatrices,
        factors: Floats,
        steps: int,
        multiplicative: float,
        additive: float,
    ) -> None: ...

class ExactStep(Step):
    def __init__(
        self, hessians: BlockMatrices, factors: Floats, norms: Floats, ridges: Floats
    ) -> None: ...
