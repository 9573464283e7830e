from .._typing import Floats
from .separable import Separable

def solve_exactly(
    hessian: Floats, penalty: Separable, x: Floats, gradient: Floats, max_changes: int
) -> tuple[Floats, int]: ...
