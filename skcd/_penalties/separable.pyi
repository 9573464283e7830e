from typing import Any

from .regulariser import Regulariser

class Separable(Regulariser):
    def __init__(
        self,
        size: int,
        l1: Any = 0.0,
        l2: Any = 0.0,
        lower: Any = ...,
        upper: Any = ...,
        spreads: Any = None,
    ) -> None: ...
