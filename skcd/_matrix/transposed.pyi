from typing import NamedTuple

from .._typing import Indices
from .local import LocalMatrix
from .matrix import Matrix

class Transpose(NamedTuple):
    matrix: Matrix
    shared: Indices | None = None
    places: Indices | None = None
    is_rounded: bool = False

def transposed(X: LocalMatrix, may_round: bool = ..., may_stream: bool = ...) -> Transpose: ...
