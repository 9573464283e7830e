from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .lines import Lines
from .loss import Loss

class VariableMetric:
    def __init__(
        self,
        columns: Lines,
        loss: Loss,
        penalty: Penalty,
        starts: Indices,
        start: Floats,
        targets: Floats,
        weights: Floats,
        scales: Floats,
        point: Floats,
        linear: Floats,
        seen: Floats,
        state: Floats,
        inner_steps: int,
    ) -> None: ...
    def run(self, order: Indices, set_starts: Indices, n_threads: int) -> None: ...
