"""Replace a tall least-squares problem by a square one with the same objective.

With R' R the centred Gram matrix of [X y], ‖y - X w‖ equals ‖R[:, -1] - R[:, :-1] w‖ for every w.
One pass builds R, and nothing after it depends on the number of samples.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpstrf

from .._typing import Floats, Indices, Weights
from .base import Matrix
from .design import Design
from .local import LocalMatrix

_EPS = float(np.finfo(np.float64).eps)


def worth_compressing(matrix: Matrix, weights: Weights, n_fits: int) -> bool:
    """Return whether the Gram matrix costs less than the passes that ``n_fits`` would make."""
    n_rows, size = matrix.shape
    if (
        n_rows < 8 * size
        or matrix.pass_cost < 2e4
        or 64 * size**2 > matrix.n_bytes
        or size > matrix.gram_capacity
    ):
        return False
    cost = matrix.gram_cost(np.arange(size), weights) + size**3 / 30
    return cost < (10 + 4 * n_fits) * matrix.pass_cost


@dataclass
class Compressed:
    design: Design
    targets: Floats
    #: The norms of the columns of [X y] before centring, which set the size of rounding errors.
    magnitudes: Floats

    def rearranged(self, order: Indices | None) -> "Compressed":
        if order is None:
            return self
        magnitudes = self.magnitudes[np.append(order, -1)]
        return Compressed(self.design.rearranged(order), self.targets, magnitudes)

    def rounding(self, coef: Floats) -> float:
        """Estimate how far forming the Gram matrix may have moved the loss near ``coef``."""
        return 8 * _EPS * float(self.magnitudes[:-1] @ np.abs(coef) + self.magnitudes[-1]) ** 2


def compress(design: Design, targets: Floats, products: Floats) -> Compressed:
    """Compress a design that has its Gram matrix, given targets and their products with it."""
    assert design.gram is not None
    weighted = targets if design.weights is None else design.weights * targets
    joint = np.block([[design.gram, products[:, None]], [products, weighted @ targets]])
    norms = np.sqrt(np.maximum(joint.diagonal(), 0))
    units = np.where(norms > 0, norms, 1)
    factor, pivots, rank, _ = dpstrf(joint / units / units[:, None], tol=_EPS)
    root = np.empty((max(rank, 1), len(joint)), order="F")
    root[:, pivots - 1] = np.triu(factor[: len(root)])
    root *= norms
    small = LocalMatrix(root[:, :-1], design.matrix.n_threads)
    if design.means is not None:
        norms[:-1] = np.sqrt(norms[:-1] ** 2 + design.total_weight * design.means**2)
    squares = small.moments(None)[1]
    return Compressed(Design(small, None, False, None, squares), root[:, -1].copy(), norms)
