from .._typing import Indices, MatrixLike

def inspect_indices(
    indices: MatrixLike, starts: Indices, length: int, n_threads: int
) -> tuple[bool, bool, bool]: ...
