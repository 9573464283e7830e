from .._typing import Floats, Indices
from .regulariser import Regulariser
from .separable import Separable

class Groups(Regulariser):
    def __init__(
        self, starts: Indices, norms: Floats, separable: Separable, l1_share: float = 0.0
    ) -> None: ...
