from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .local import LocalMatrix
from .matrix import Matrix

class Transpose(NamedTuple):
    matrix: Matrix
    places: NDArray[np.int32] | None = None
    is_rounded: bool = False

def transposed(
    X: LocalMatrix, may_round: bool = ..., may_stream: bool = ..., may_repack: bool = ...
) -> Transpose: ...
