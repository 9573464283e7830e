"""Stepsizes that are safe for several blocks at once, computed as the solvers compute them.

Let ``H = A' diag(weights) A``, and let a sampling hold block i with probability ``p_i``. The
constants v are an expected separable overapproximation (ESO) if, for every h,

    E[h_S' H h_S] <= Σ p_i v_i ‖h_i‖²,

where ``h_S`` is h with zeros outside the sampled blocks. Block i moves by its gradient over v_i.
Any v here can be passed as the ``eso`` of :func:`skcd.minimize`.
"""

from typing import Any

import numpy as np

from ._engine.settings import COUNTING_RULES, ESO_RULES, Settings
from ._eso.quadratic import Quadratic
from ._estimators.base.grouping import read_groups
from ._estimators.base.parameters import COUNT, RULES, SAMPLING, check_parameters, one_of
from ._estimators.base.validation import as_matrix
from ._estimators.tasks.regularisers import group_penalty
from ._matrix.design import Design
from ._matrix.local import LocalMatrix
from ._typing import Floats, MatrixLike
from .sampling import Cyclic, Nice, Sampling, _sampler_for

__all__ = [
    "beta",
    "deflated",
    "lipschitz",
    "max_degree",
    "max_norm_beta",
    "row_degree",
    "row_norm",
    "spectral",
    "stepsizes",
    "uniform_beta",
]

_RULES = {
    "sampling": SAMPLING,
    "eso": one_of("auto", *ESO_RULES),
    "blocks": RULES["blocks"],
    **dict.fromkeys(("omega", "n_rows", "n_blocks"), COUNT),
}


class _Quadratic:
    """``A' diag(weights) A``, cut into blocks, as the solvers hold it."""

    def __init__(self, A: MatrixLike, blocks: Any, weights: Any = None) -> None:
        check_parameters("skcd.eso", {"blocks": blocks}, _RULES)
        A = as_matrix(None, A, 1)
        if weights is not None:
            weights = np.array(weights, dtype=np.float64)
            if weights.shape != A.shape[:1] or not (np.isfinite(weights) & (weights >= 0)).all():
                raise ValueError(f"weights must be {A.shape[0]} finite numbers >= 0, one per row.")
        grouping = read_groups(blocks, A.shape[1], None, "blocks")
        design = Design(LocalMatrix(A, 1), weights, False, grouping.order).surveyed()
        self.order, self.sizes, self.n_blocks = grouping.order, grouping.sizes, len(grouping.labels)
        no_penalty = group_penalty(grouping.starts, np.zeros(self.n_blocks))()
        self.compiled = Quadratic(design, no_penalty, weights)

    def rule(self, sampling: Sampling, eso: str) -> tuple[Floats, Floats, Floats]:
        """Return the constants of a rule, the Lipschitz constants and the deflated direction."""
        check_parameters("skcd.eso", {"sampling": sampling, "eso": eso}, _RULES)
        settings = Settings(solver="pcdm", sampling=sampling, eso=eso)
        settings.check_size(self.n_blocks)
        return self.compiled.stepsizes(_sampler_for(sampling), settings.rule)


def stepsizes(
    A: MatrixLike, sampling: Sampling, eso: str, *, blocks: Any = 1, weights: Any = None
) -> Floats:
    """Return the constants v of a rule, by its name.

    Parameters
    ----------
    A : {array-like, sparse matrix} of shape (n_rows, n_coordinates)
        The matrix.
    sampling : skcd.sampling.Sampling
        The sampling. For ``Cyclic``, which is not random, only the rules that count entries are
        safe; they then hold for every set.
    eso : {"max_degree", "row_degree", "row_norm", "spectral", "unsafe"}
        The rule. "unsafe" is the Lipschitz constants, which are an ESO only for one block at a
        time. :func:`deflated` has a function of its own, as it is more than a vector.
    blocks : int, array-like or dict, default=1
        The blocks of columns, in the forms of ``groups`` in :class:`skcd.GroupLassoBCD`.
    weights : array-like of shape (n_rows,), default=None
        A bound on the loss's second derivative in each row, such as 1/4 for the logistic loss.
        None means ones, for least squares.

    Returns
    -------
    ndarray of shape (n_blocks,)
        The constants, with 0 for a block without entries.

    Examples
    --------
    >>> import skcd
    >>> A = [[1, 1, 1], [1, 0, 0]]
    >>> skcd.eso.stepsizes(A, skcd.sampling.Nice(2), "row_degree").tolist()
    [3.0, 2.0, 2.0]
    """
    check_parameters(
        "stepsizes", {"eso": eso}, {"eso": one_of(*COUNTING_RULES, "spectral", "unsafe")}
    )
    return _Quadratic(A, blocks, weights).rule(sampling, eso)[0]


def lipschitz(A: MatrixLike, *, blocks: Any = 1, weights: Any = None) -> Floats:
    """Return L, the top eigenvalue of each diagonal block of H: the ESO of any serial sampling.

    With larger sets it is the unsafe choice β = 1. See :func:`stepsizes` for the parameters.
    """
    return stepsizes(A, Nice(1), "unsafe", blocks=blocks, weights=weights)


def max_degree(
    A: MatrixLike, sampling: Sampling, *, blocks: Any = 1, weights: Any = None
) -> Floats:
    """Return ``β L``, with β from the row that touches most blocks (Richtárik and Takáč).

    It holds for every sampling. See :func:`stepsizes` for the parameters.
    """
    return stepsizes(A, sampling, "max_degree", blocks=blocks, weights=weights)


def row_degree(
    A: MatrixLike, sampling: Sampling, *, blocks: Any = 1, weights: Any = None
) -> Floats:
    """Return ``Σ_j β_j A_ji²``, with each β_j from that row's degree (Fercoq and Richtárik).

    It holds for every sampling. See :func:`stepsizes` for the parameters.
    """
    return stepsizes(A, sampling, "row_degree", blocks=blocks, weights=weights)


def row_norm(A: MatrixLike, sampling: Sampling, *, blocks: Any = 1, weights: Any = None) -> Floats:
    """Return the sum of the squared norms of the rows that touch a block (Necoara and Clipici).

    It is the same for every sampling. See :func:`stepsizes` for the parameters.
    """
    return stepsizes(A, sampling, "row_norm", blocks=blocks, weights=weights)


def spectral(A: MatrixLike, sampling: Sampling, *, blocks: Any = 1, weights: Any = None) -> Floats:
    """Return ``β L``, with β from the top eigenvalue σ of H normalised (Richtárik and Takáč).

    It holds for the doubly uniform samplings. Beyond 25 coordinates σ is an estimate from below,
    by Lanczos's method. See :func:`stepsizes` for the parameters.
    """
    return stepsizes(A, sampling, "spectral", blocks=blocks, weights=weights)


def deflated(
    A: MatrixLike, sampling: Sampling, *, blocks: Any = 1, weights: Any = None
) -> tuple[Floats, Floats]:
    """Return the spectral rule for what is left of H once its top direction is treated exactly.

    For a doubly uniform sampling, and every h,
    ``E[h_S' (H - c c') h_S] <= Σ p_i (v_i ‖h_i‖² - (c_i · h_i)²)``. So v is not safe without c.
    See :func:`stepsizes` for the parameters.

    Returns
    -------
    v : ndarray of shape (n_blocks,)
        The constants.
    c : ndarray of shape (n_coordinates,)
        The direction, which is zero for one block at a time.
    """
    quadratic = _Quadratic(A, blocks, weights)
    constants, _, direction = quadratic.rule(sampling, "deflated")
    return constants, direction if quadratic.order is None else direction[quadratic.order.argsort()]


def _check_degree(owner: str, sampling: Sampling, omega: int, n_blocks: int, **more: int) -> None:
    values = {"sampling": sampling, "omega": omega, "n_blocks": n_blocks, **more}
    check_parameters(owner, values, _RULES)
    if omega > n_blocks:
        raise ValueError(f"A row cannot touch omega={omega} of {n_blocks} blocks.")


def beta(sampling: Sampling, omega: int, n_blocks: int) -> float:
    """Return the β for which ``β L`` is an ESO whenever no row touches more than ω blocks.

    For the nice sampling it is ``1 + (ω - 1)(τ - 1) / max(1, n - 1)``, which is also β′₂ of
    Fercoq and Richtárik's paper on smoothing, for a loss that is smooth in the Euclidean norm.

    Parameters
    ----------
    sampling : skcd.sampling.Sampling
        The sampling.
    omega : int
        The most blocks that a row touches.
    n_blocks : int
        The number of blocks.

    Examples
    --------
    >>> import skcd
    >>> round(skcd.eso.beta(skcd.sampling.Nice(512), omega=20, n_blocks=2000), 3)
    5.857
    """
    _check_degree("beta", sampling, omega, n_blocks)
    return _sampler_for(sampling).beta(n_blocks, omega)


def uniform_beta(tau: int, omega: int) -> float:
    """Return ``min(ω, τ)``, which is safe for any set of τ blocks and in any norm.

    It is β′₁ of Fercoq and Richtárik's paper on smoothing.
    """
    check_parameters("uniform_beta", {"omega": omega}, _RULES)
    return _sampler_for(Cyclic(tau)).beta(max(tau, omega), omega, 1)


def max_norm_beta(sampling: Sampling, omega: int, n_blocks: int, n_rows: int) -> float:
    """Return β′ for a loss that is smooth in the maximum norm, such as log-sum-exp.

    With ``w_i = max_j A_ji²`` it satisfies ``E[‖A h_S‖∞²] <= β′ Σ p_i w_i h_i²``. For the nice
    sampling it is β′₃ of Fercoq and Richtárik's paper on smoothing, and otherwise ``min(ω, τ)``.

    Parameters
    ----------
    sampling, omega, n_blocks
        As in :func:`beta`.
    n_rows : int
        The number of rows under the maximum.
    """
    _check_degree("max_norm_beta", sampling, omega, n_blocks, n_rows=n_rows)
    return _sampler_for(sampling).beta(n_blocks, omega, n_rows)
