from .._penalties.protocol import Penalty
from .._typing import Floats

class Prox:
    has_conjugate: bool

class Step: ...

class ProximalStep(Step):
    def __init__(self, penalty: Penalty, stepsizes: Floats) -> None: ...

class ShortStep(ProximalStep):
    def __init__(self, penalty: Penalty, stepsizes: Floats, smallest: float) -> None: ...
