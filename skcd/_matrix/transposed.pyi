from .._typing import Indices
from .local import LocalMatrix

def transposed(X: LocalMatrix) -> tuple[LocalMatrix, Indices | None, Indices | None]: ...
