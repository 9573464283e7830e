from .._typing import Indices
from .matrix import Matrix

class RepeatedColumns(Matrix):
    def __init__(self, whole: Matrix, origins: Indices) -> None: ...
