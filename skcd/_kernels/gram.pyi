from .._typing import Floats, Indices
from .lines import Lines

def tiled_gram(
    lines: Lines,
    chosen: Indices | None,
    rows: Indices,
    roots: Floats,
    known: int,
    n_parts: int,
    border: Floats | None = None,
) -> Floats: ...
def sparse_gram(
    lines: Lines, chosen: Indices | None, rows: Indices, roots: Floats, known: int, n_parts: int
) -> Floats: ...
def row_products(left: Floats, right: Floats) -> Floats: ...
def principal_submatrix(matrix: Floats, chosen: Indices) -> Floats: ...
def store_symmetric(matrix: Floats, rows: Floats, factors: Floats | None, sign: float) -> None: ...
