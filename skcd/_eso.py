"""Expected separable overapproximations: stepsizes that are safe for τ blocks at once.

For a Hessian H and a sampling under which a given block is accompanied by any other with
probability κ (``overlap``), stepsizes v are safe when

    (1 - κ) · blockdiag(H) + κ · H ⪯ diag(v).

The rules differ in how they bound H. For the τ-nice sampling, κ = (τ - 1) / max(1, n - 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.linalg import eigh_tridiagonal

from ._typing import Floats

RULES = ("max_degree", "row_degree", "spectral", "row_norm", "deflated")


class Rows(Protocol):
    """What the rules that count entries need of ``H = Σ_j h_j a_j a_j'``."""

    def degrees(self) -> Floats:
        """Return the number of blocks that each row touches."""

    def lipschitz(self, row_factors: Floats) -> Floats:
        """Return the top eigenvalue of each diagonal block, with rows weighted further."""

    def touching_norms(self) -> Floats:
        """Return, for each block, the sum of h_j ‖a_j‖² over the rows that touch it."""


def beta(degree: float | Floats, overlap: float) -> float | Floats:
    return 1 + overlap * np.maximum(degree - 1, 0)


def max_degree(rows: Rows, overlap: float) -> Floats:
    """Richtárik and Takáč: every row counts as the fullest one."""
    degrees = rows.degrees()
    return beta(degrees.max(), overlap) * rows.lipschitz(np.ones(len(degrees)))


def row_degree(rows: Rows, overlap: float) -> Floats:
    """Fercoq and Richtárik: each row counts by its own degree."""
    return rows.lipschitz(np.asarray(beta(rows.degrees(), overlap)))


def row_norm(rows: Rows, overlap: float) -> Floats:
    """Necoara and Clipici: safe for any set of blocks, so independent of the sampling."""
    return rows.touching_norms()


COUNTING_RULES = {rule.__name__: rule for rule in (max_degree, row_degree, row_norm)}


@dataclass
class Spectrum:
    """The top of the spectrum of H with its diagonal blocks normalised, as seen from below."""

    largest: float
    second: float
    #: The eigenvector of the largest, in the coordinates of H.
    vector: Floats


def estimate_spectrum(
    dot: Callable[[Floats], Floats], norms: Floats, n_steps: int, rng: np.random.Generator
) -> Spectrum:
    """Run Lanczos's method on ``H / norms / norms'``."""
    scaling = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
    # Dominant directions tend to have one sign, so the start leans that way.
    vector = 1 + rng.standard_normal(len(norms))
    basis = np.empty((min(n_steps, len(norms)), len(norms)))
    diagonal, beside = [], [float(np.linalg.norm(vector))]
    for step in range(len(basis)):
        basis[step] = vector / beside[-1]
        vector = scaling * dot(scaling * basis[step])
        diagonal.append(float(vector @ basis[step]))
        for _ in range(2):
            vector -= basis[: step + 1] @ vector @ basis[: step + 1]
        beside.append(float(np.linalg.norm(vector)))
        if beside[-1] <= 1e-8 * max(diagonal):
            break
    values, vectors = eigh_tridiagonal(diagonal, beside[1:-1])
    top = scaling * (vectors[:, -1] @ basis[: len(diagonal)])
    return Spectrum(max(values[-1], 1), max(values[-2:][0], 1), top)
