from typing import Any

from .._typing import Floats, Indices
from .regulariser import Regulariser

class CustomPenalty(Regulariser):
    def __init__(self, user: Any, starts: Indices, curvatures: Floats) -> None: ...
    def nearest(self, x: Floats) -> Floats: ...
