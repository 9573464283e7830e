from .bins import Bins
from .matrix import Matrix

class StumpMatrix(Matrix):
    def __init__(self, bins: Bins, n_threads: int) -> None: ...
