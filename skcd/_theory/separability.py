"""How much the blocks of a matrix interfere, and the speed-up that follows."""

import math
from typing import Any

import numpy as np

from .._estimators.base.parameters import check_parameters
from .._typing import Floats, MatrixLike
from ..eso import _Quadratic
from ..sampling import _named
from .terms import RULES

#: Lanczos steps, which give the top eigenvalue to many digits.
_SIGMA_STEPS = 60


def omega(A: MatrixLike, *, blocks: Any = 1) -> int:
    """Return ω, the most blocks that a row touches.

    Parameters
    ----------
    A : {array-like, sparse matrix} of shape (n_rows, n_coordinates)
        The matrix.
    blocks : int, array-like or dict, default=1
        The blocks of columns, in the forms of ``groups`` in :class:`skcd.GroupLassoBCD`.
    """
    return int(_Quadratic(A, blocks).compiled.rows()[0][:-1].max())


def omega_bar(A: MatrixLike, *, blocks: Any = 1) -> float:
    """Return ω̄, the mean number of blocks in a row, with rows weighted by their squared norms.

    See :func:`omega` for the parameters.
    """
    degrees, norms = _Quadratic(A, blocks).compiled.rows()
    return float(degrees @ norms / norms.sum()) if norms.any() else 0.0


def sigma(A: MatrixLike, *, blocks: Any = 1) -> float:
    """Return σ, the top eigenvalue of ``A' A`` once each block has a norm of 1. It is at most ω.

    See :func:`omega` for the parameters.
    """
    quadratic = _Quadratic(A, blocks)
    norms = np.sqrt(np.repeat(quadratic.compiled.lipschitz(), quadratic.sizes))
    return quadratic.compiled.top_eigenvalue(1 / np.where(norms > 0, norms, np.inf), _SIGMA_STEPS)


def predicted_speedup(
    A: MatrixLike,
    taus: Any,
    eso: str = "spectral",
    *,
    sampling: str = "nice",
    blocks: Any = 1,
    accelerated: bool = False,
) -> Floats:
    """Return how many times fewer iterations each τ should need than one block at a time.

    It is ``E|S| / β``, where β is the mean of ``v_i / L_i``. The cost of an iteration, and so
    the speed-up in seconds, is another matter.

    Parameters
    ----------
    A : {array-like, sparse matrix} of shape (n_rows, n_coordinates)
        The matrix.
    taus : list of int
        The sizes of the sets. Those beyond the number of blocks stand for all of them.
    eso : str, default="spectral"
        The stepsize rule, as in the estimators.
    sampling : str, default="nice"
        "nice", "independent", "binomial", "nonoverlapping" or "distributed".
    blocks : int, array-like or dict, default=1
        The blocks of columns.
    accelerated : bool, default=False
        Predict for APPROX, ``E|S| / √β``, in place of PCDM.

    Returns
    -------
    ndarray of shape (len(taus),)

    Examples
    --------
    >>> import numpy as np
    >>> import skcd
    >>> skcd.theory.predicted_speedup(np.eye(8), [1, 2, 8]).round(6).tolist()
    [1.0, 2.0, 8.0]
    """
    taus = list(taus) if np.ndim(taus) == 1 else taus
    check_parameters("predicted_speedup", locals(), RULES)
    quadratic, speedups = _Quadratic(A, blocks), []
    for tau in taus:
        own = _named(sampling, min(tau, quadratic.n_blocks))
        constants, lipschitz, _ = quadratic.rule(own, eso)
        factors = constants[lipschitz > 0] / lipschitz[lipschitz > 0]
        beta = factors.mean() if len(factors) else 1.0
        size = own.probabilities(quadratic.n_blocks).sum()
        speedups.append(size / (math.sqrt(beta) if accelerated else beta))
    return np.array(speedups)
