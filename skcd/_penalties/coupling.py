"""The part of a group norm's Hessian that ties a group's coordinates together."""

from dataclasses import dataclass

import numpy as np

from .._typing import Floats, Indices


@dataclass
class RankOneBlocks:
    """The block-diagonal matrix with blocks ``-u u'``, for the pieces u of a vector."""

    vector: Floats
    starts: Indices

    def inner(self, vectors: Floats) -> Floats:
        along = np.add.reduceat(vectors * self.vector, self.starts[:-1], axis=1)
        return -along @ along.T

    def add_to(self, matrix: Floats, coordinates: Indices) -> None:
        blocks = np.searchsorted(self.starts, coordinates, side="right")
        rows, columns = np.nonzero(blocks[:, None] == blocks)
        pieces = self.vector[coordinates]
        matrix[rows, columns] -= pieces[rows] * pieces[columns]
