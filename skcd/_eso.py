"""Expected separable overapproximations: stepsizes that are safe for several blocks at once.

For a Hessian H and a sampling under which a given block is accompanied by any other with
probability κ (its ``overlap``), stepsizes v are safe when

    (1 - κ) · blockdiag(H) + κ · H ⪯ diag(v).

The rules differ in how they bound H. For the τ-nice sampling, κ = (τ - 1) / max(1, n - 1).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import scipy.sparse as sp
from scipy.linalg import eigh_tridiagonal
from scipy.special import gammaln

from ._typing import Floats, Indices
from .sampling import (
    Distributed,
    DoublyUniform,
    Nice,
    NonOverlapping,
    Sampling,
    Shuffle,
    _checked_overlap,
)

RULES = ("max_degree", "row_degree", "spectral", "row_norm", "deflated", "unsafe")


class Rows(Protocol):
    """What the rules that count entries need of ``H = Σ_j h_j a_j a_j'``."""

    @property
    def squares(self) -> Any:
        """A CSC array of each row's squared norm within each block, with no stored zeros."""

    @property
    def weights(self) -> Floats:
        """The h_j."""

    def lipschitz(self, row_factors: Floats) -> Floats:
        """Return the top eigenvalue of each diagonal block, with rows weighted further."""


def degrees(squares: Any) -> Indices:
    """Return ω_j, the number of blocks that each row touches."""
    return np.bincount(squares.indices, minlength=squares.shape[0])


def _counts_by_part(squares: Any, parts: Indices) -> Any:
    membership = sp.csr_array((np.ones(len(parts)), (np.arange(len(parts)), parts)))
    return sp.csc_array((squares != 0) @ membership)


def row_factors(squares: Any, sampling: Sampling) -> Floats:
    """Return β_j, the mean number of sampled blocks in row j given that one is."""
    omega, n_blocks = np.maximum(degrees(squares), 1), squares.shape[1]
    if isinstance(sampling, DoublyUniform | Shuffle):
        return 1 + _checked_overlap(sampling, n_blocks) * (omega - 1)
    if isinstance(sampling, Distributed):
        length, drawn = sampling._shape(n_blocks)
        touched = np.maximum(degrees(_counts_by_part(squares, sampling.parts(n_blocks))), 1)
        return distributed_factors(omega, touched, length, drawn)
    return np.minimum(omega, sampling.tau).astype(np.float64)  # true of any set


def distributed_factors(omega: Indices, touched: Indices, length: int, drawn: int) -> Floats:
    """Return β_j when each part draws ``drawn`` of ``length``, and row j touches some parts."""
    within = (drawn - 1) / max(1, length - 1)
    return 1 + within * (omega - 1) + (drawn / length - within) * omega * (touched - 1) / touched


def max_degree(rows: Rows, sampling: Sampling) -> Floats:
    """Richtárik and Takáč: every row counts as the fullest one."""
    lipschitz = rows.lipschitz(np.ones(len(rows.weights)))
    if isinstance(sampling, NonOverlapping):  # only the blocks of one part ever meet
        parts = sampling.parts(len(lipschitz))
        fullest = _counts_by_part(rows.squares, parts).max(axis=0).toarray().ravel()
        return np.maximum(fullest, 1)[parts] * lipschitz
    return row_factors(rows.squares, sampling).max() * lipschitz


def row_degree(rows: Rows, sampling: Sampling) -> Floats:
    """Fercoq and Richtárik: each row counts by its own degree."""
    return rows.lipschitz(row_factors(rows.squares, sampling))


def row_norm(rows: Rows, sampling: Sampling) -> Floats:
    """Necoara and Clipici: safe for any set of blocks, so independent of the sampling."""
    return (rows.squares != 0).T @ (rows.weights * rows.squares.sum(axis=1))


COUNTING_RULES = {rule.__name__: rule for rule in (max_degree, row_degree, row_norm)}


def max_norm_beta(sampling: Sampling, omega: int, n_rows: int, n_blocks: int) -> float:
    """Return β′ for a loss that is smooth in the maximum norm, such as log-sum-exp.

    This is min(ω, τ) for any sampling, and formula (68) of Fercoq and Richtárik's paper on
    smoothing for the nice one.
    """
    tau, omega = min(sampling.tau, n_blocks), max(omega, 1)
    if type(sampling) is not Nice:
        return min(omega, tau)
    counts = np.arange(max(1, tau - (n_blocks - omega)), min(tau, omega) + 1)
    ways = _log_choose(omega, counts) + _log_choose(n_blocks - omega, tau - counts)
    chances = np.exp(ways - _log_choose(n_blocks, tau))
    shares = np.maximum(counts / omega, (tau - counts) / max(1, n_blocks - omega))
    tails = np.cumsum((shares * chances)[::-1])[::-1]
    tails = np.concatenate([np.full(counts[0] - 1, tails[0]), tails])
    return float(np.minimum(1, n_rows * n_blocks / tau * tails).sum())


def _log_choose(n: int, k: Any) -> Any:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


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
