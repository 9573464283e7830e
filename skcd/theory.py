"""What the papers predict: the separability of a data set, speed-ups and iteration bounds.

The bounds share their notation, where v is an ESO from :mod:`skcd.eso`:

``initial_error``
    ``F(x0) - F*``.
``distance``
    ``‖x0 - x*‖_v``, where ``‖h‖_v² = Σ v_i ‖h_i‖²``.
``radius``
    The largest such distance from a point that is no worse than x0 to the optimum.
``fraction``
    The mean share of the blocks in a set, τ / n.
``mu_f``, ``mu_psi``
    The strong convexity of the loss and of the penalty, in the same norm.
``epsilon``, ``rho``
    The error to reach, and the probability of failing to.

An iteration updates one set of blocks, as ``nit`` counts in :func:`skcd.minimize`.
"""

import math
from typing import Any

import numpy as np

from ._estimators.base.parameters import (
    COUNT,
    FLAG,
    FRACTION,
    NON_NEGATIVE,
    NONE,
    POSITIVE,
    check_parameters,
    each,
    number,
    one_of,
)
from ._typing import Floats, MatrixLike
from .eso import _Quadratic
from .sampling import _named

__all__ = [
    "approx_error_bound",
    "approx_iterations",
    "icd_iterations",
    "omega",
    "omega_bar",
    "pcdm_error_bound",
    "pcdm_iterations",
    "predicted_speedup",
    "sigma",
    "spcdm_iterations",
    "variable_metric_error_bound",
]

#: Lanczos steps, which give the top eigenvalue to many digits.
_SIGMA_STEPS = 60
_RULES = {
    **dict.fromkeys(
        ("initial_error", "distance", "mu_f", "mu_psi", "multiplicative", "additive"), NON_NEGATIVE
    ),
    **dict.fromkeys(("epsilon", "beta", "diameter", "prox_range", "prox_convexity"), POSITIVE),
    **dict.fromkeys(("rho", "sufficient_decrease", "backtracking"), FRACTION),
    "fraction": number(lambda value: 0 < value <= 1, "a number in (0, 1]"),
    "inexactness": number(lambda value: 0 <= value < 1, "a number in [0, 1)"),
    "radius": POSITIVE,
    "n_blocks": COUNT,
    "taus": each(COUNT, "a list of integers >= 1"),
    "sampling": one_of("nice", "independent", "binomial", "nonoverlapping", "distributed"),
    "accelerated": FLAG,
}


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
    check_parameters("predicted_speedup", locals(), _RULES)
    quadratic, speedups = _Quadratic(A, blocks), []
    for tau in taus:
        own = _named(sampling, min(tau, quadratic.n_blocks))
        constants, lipschitz, _ = quadratic.rule(own, eso)
        factors = constants[lipschitz > 0] / lipschitz[lipschitz > 0]
        beta = factors.mean() if len(factors) else 1.0
        size = own.probabilities(quadratic.n_blocks).sum()
        speedups.append(size / (math.sqrt(beta) if accelerated else beta))
    return np.array(speedups)


def _iteration_counts(k: Any, first: int) -> Floats:
    counts = np.asarray(k, dtype=np.float64)
    if not (counts >= first).all():
        raise ValueError(f"k must be iteration counts >= {first}.")
    return counts


def _rounded_up(count: float) -> int:
    return max(0, math.ceil(count))


def _pcdm_terms(
    fraction: float, distance: float, initial_error: float, mu_f: float, mu_psi: float
) -> tuple[float, float]:
    """Return the constant of PCDM's bounds, and their linear rate."""
    if mu_f > 1:
        raise ValueError(f"mu_f is measured in the norm of the ESO, so it is <= 1. Got {mu_f}.")
    rate = 2 * fraction * (mu_f + mu_psi) / (1 + mu_f + 2 * mu_psi)
    return (1 + mu_psi) * distance**2 / 2 + initial_error, rate


def pcdm_error_bound(
    k: Any,
    *,
    fraction: float,
    distance: float,
    initial_error: float,
    mu_f: float = 0.0,
    mu_psi: float = 0.0,
) -> Floats:
    """Bound the expected error of PCDM after k iterations of a uniform sampling.

    Theorem 3 of Tappenden, Takáč and Richtárik, *On the Complexity of Parallel Coordinate
    Descent*: O(1/k), or linear if there is strong convexity.

    Parameters
    ----------
    k : int or array-like
        Iteration counts.
    fraction, distance, initial_error, mu_f, mu_psi : float
        See :mod:`skcd.theory`.

    Returns
    -------
    ndarray of the shape of k
    """
    check_parameters("pcdm_error_bound", locals(), _RULES)
    constant, rate = _pcdm_terms(fraction, distance, initial_error, mu_f, mu_psi)
    counts = _iteration_counts(k, 0)
    return constant * (1 - rate) ** counts if rate else constant / (1 + fraction * counts)


def pcdm_iterations(
    epsilon: float,
    rho: float | None = None,
    *,
    fraction: float,
    distance: float,
    initial_error: float,
    radius: float | None = None,
    mu_f: float = 0.0,
    mu_psi: float = 0.0,
) -> int:
    """Return enough iterations for PCDM to reach an error, on average or with high probability.

    Theorems 3 and 12 and Corollary 9 of Tappenden, Takáč and Richtárik, *On the Complexity of
    Parallel Coordinate Descent*.

    Parameters
    ----------
    epsilon : float
        The error.
    rho : float, default=None
        The probability of failure. None bounds the expected error instead.
    radius : float, default=None
        Without strong convexity the count grows as 1 / rho. Given a radius it grows as
        log(1 / rho), and is for monotone PCDM.
    fraction, distance, initial_error, mu_f, mu_psi : float
        See :mod:`skcd.theory`.
    """
    optional = {"rho": NONE | FRACTION, "radius": NONE | POSITIVE}
    check_parameters("pcdm_iterations", locals(), _RULES | optional)
    constant, rate = _pcdm_terms(fraction, distance, initial_error, mu_f, mu_psi)
    if epsilon >= initial_error:
        return 0
    target = epsilon * (rho or 1.0)
    if rate:
        return _rounded_up(math.log(constant / target) / rate)
    if rho is None or radius is None:
        return _rounded_up((constant / target - 1) / fraction)
    scale = 2 * max(radius**2, initial_error)
    # Each run of iterations in the proof divides the chance of failure, so there are never < 0.
    runs = max(0.0, math.log(constant / (scale * rho)))
    return _rounded_up(scale / (fraction * epsilon) * (1 + runs) + 2 - 1 / fraction)


def approx_error_bound(k: Any, *, fraction: float, distance: float, initial_error: float) -> Floats:
    """Bound the expected error of APPROX, without restarts, after k >= 1 iterations.

    Theorem 3 of Fercoq and Richtárik, *Optimization in High Dimensions via Accelerated,
    Parallel, and Proximal Coordinate Descent*: O(1/k²). The parameters and the result are as in
    :func:`pcdm_error_bound`.
    """
    check_parameters("approx_error_bound", locals(), _RULES)
    constant = (1 - fraction) * initial_error + distance**2 / 2
    return 4 * constant / ((_iteration_counts(k, 1) - 1) * fraction + 2) ** 2


def approx_iterations(
    epsilon: float, *, fraction: float, distance: float, initial_error: float
) -> int:
    """Return the first k at which :func:`approx_error_bound` is within ``epsilon``."""
    check_parameters("approx_iterations", locals(), _RULES)
    first = approx_error_bound(1, fraction=fraction, distance=distance, initial_error=initial_error)
    return 1 + _rounded_up(2 / fraction * (math.sqrt(first / epsilon) - 1))


def spcdm_iterations(
    epsilon: float,
    rho: float,
    *,
    fraction: float,
    beta: float,
    initial_error: float,
    prox_range: float,
    diameter: float | None = None,
    prox_convexity: float = 1.0,
    mu_f: float = 0.0,
    mu_psi: float = 0.0,
) -> int:
    """Return enough iterations for PCDM on a smoothed loss to solve the non-smooth problem.

    Theorem 17 of Fercoq and Richtárik, *Smooth Minimization of Nonsmooth Functions with Parallel
    Coordinate Descent Methods*, for the smoothing ``epsilon / (2 * prox_range)``. Norms are
    weighted by the columns' squared dual norms, and not by an ESO.

    Parameters
    ----------
    epsilon, rho, fraction, initial_error, mu_f, mu_psi : float
        See :mod:`skcd.theory`.
    beta : float
        β′ from :mod:`skcd.eso`. Without strong convexity, any but ``uniform_beta`` needs the
        monotone method.
    prox_range : float
        D, the largest value of the prox function: n_rows / 2 for the absolute loss, and
        log(2 n_rows) for the maximum.
    diameter : float, default=None
        That of the points within ``epsilon / 2`` of being no worse than x0. It is needed without
        strong convexity.
    prox_convexity : float, default=1.0
        The strong convexity of the prox function.
    """
    check_parameters("spcdm_iterations", locals(), _RULES | {"diameter": NONE | POSITIVE})
    if epsilon >= initial_error:
        return 0
    curvature = 2 * beta * prox_range / (prox_convexity * epsilon)
    logarithm = math.log((2 * initial_error + epsilon) / (epsilon * rho))
    if mu_f + mu_psi > 0:
        return _rounded_up((curvature + mu_psi) / (mu_f + mu_psi) * logarithm / fraction)
    if diameter is None:
        raise ValueError("Give a diameter, or a positive mu_f or mu_psi.")
    if epsilon >= 4 * curvature / fraction:
        raise ValueError(
            "The bound needs epsilon² < 8 prox_range beta / (prox_convexity fraction)."
        )
    return _rounded_up(4 * curvature * diameter**2 / epsilon * logarithm / fraction)


def icd_iterations(
    epsilon: float,
    rho: float,
    *,
    n_blocks: int,
    initial_error: float,
    radius: float | None = None,
    mu_f: float = 0.0,
    mu_psi: float = 0.0,
    multiplicative: float = 0.0,
    additive: float = 0.0,
) -> int:
    """Return enough uniformly drawn, inexact block updates to reach an error.

    Theorems 9(i) and 11 of Tappenden, Richtárik and Gondzio, *Inexact Coordinate Descent:
    Complexity and Preconditioning*. Norms are weighted by the blocks' Lipschitz constants.

    Parameters
    ----------
    epsilon, rho, initial_error, radius, mu_f, mu_psi : float
        See :mod:`skcd.theory`. The radius is needed without strong convexity.
    n_blocks : int
        The number of blocks.
    multiplicative, additive : float, default=0.0
        On average, an update misses the minimum of its subproblem by at most
        ``multiplicative * (F(x) - F*) + additive``.

    Raises
    ------
    ValueError
        If the updates are too inexact for the theorem to promise ``epsilon``.
    """
    check_parameters("icd_iterations", locals(), _RULES | {"radius": NONE | POSITIVE})
    if epsilon >= initial_error:
        return 0
    too_inexact = ValueError(
        f"Updates this inexact cannot promise epsilon={epsilon:g} with rho={rho:g}. Lower "
        "multiplicative or additive."
    )
    if mu_f + mu_psi > 0:
        rate = (mu_f + mu_psi) / (1 + mu_psi) / n_blocks - multiplicative
        if rate * epsilon * rho <= additive:
            raise too_inexact
        floor = additive / rate
        return _rounded_up(math.log((initial_error - floor) / (epsilon * rho - floor)) / rate)
    if radius is None:
        raise ValueError("Give a radius, or a positive mu_f or mu_psi.")
    scale = 2 * n_blocks * max(radius**2, initial_error)
    rate = epsilon / scale - multiplicative
    spread = math.sqrt(multiplicative**2 + 4 * additive / scale)
    if rate * epsilon * rho <= additive or spread >= 1:
        raise too_inexact
    floor, shift = additive / rate, scale * (multiplicative + spread) / 2
    approach = scale / (epsilon - shift) - scale / (initial_error - shift)
    if spread > 0:
        approach = min(approach, math.log((initial_error - shift) / (epsilon - shift)) / spread)
    return _rounded_up(math.log((epsilon - floor) / (epsilon * rho - floor)) / rate + approach + 2)


def variable_metric_error_bound(
    k: Any,
    *,
    lipschitz: Any,
    smallest: Any,
    largest: Any,
    radius: float,
    initial_error: float,
    probabilities: Any = None,
    inexactness: float = 0.0,
    sufficient_decrease: float = 1e-4,
    backtracking: float = 0.5,
) -> Floats:
    """Bound the expected error of the variable metric method on a convex problem.

    Theorem 3.1(3) of Lee and Wright, *Inexact Variable Metric Stochastic Block-Coordinate Descent
    for Regularized Optimization*: linear at first, then O(1/k).

    Parameters
    ----------
    k : int or array-like
        Iteration counts.
    lipschitz : array-like of shape (n_blocks,)
        The blocks' Lipschitz constants.
    smallest, largest : float or array-like of shape (n_blocks,)
        Bounds on the eigenvalues of each block's metric.
    radius, initial_error : float
        See :mod:`skcd.theory`. This radius is Euclidean.
    probabilities : array-like of shape (n_blocks,), default=None
        Those of the blocks. None means uniform.
    inexactness : float, default=0.0
        η, the share of a subproblem's possible decrease that may be missed.
    sufficient_decrease, backtracking : float, default=1e-4 and 0.5
        The line search's γ, and the factor by which it shortens a step.

    Returns
    -------
    ndarray of the shape of k
    """
    check_parameters("variable_metric_error_bound", locals(), _RULES)
    counts, n_blocks = _iteration_counts(k, 0), np.size(lipschitz)
    given = lipschitz, smallest, largest, 1 / n_blocks if probabilities is None else probabilities
    if any(np.shape(v) not in ((), (n_blocks,)) or not np.greater(v, 0).all() for v in given):
        raise ValueError(
            "lipschitz, smallest, largest and probabilities must be positive, one per block."
        )
    constants, lows, highs, chances = (np.broadcast_to(v, n_blocks) for v in given)
    if (lows > highs).any() or abs(chances.sum() - 1) > 1e-8:
        raise ValueError("smallest must be <= largest, and probabilities must sum to 1.")
    reach = 2 * backtracking * (1 - sufficient_decrease) / (1 + math.sqrt(inexactness))
    shares = chances * np.minimum(1, reach * lows / constants)
    gain, scale = (1 - inexactness) * sufficient_decrease, (highs / shares).max() * radius**2
    log_rate = math.log1p(-gain * shares.min() / 2)
    switch = math.ceil(math.log(max(1, initial_error / (scale * shares.min()))) / -log_rate)
    late = 2 * scale / (2 * n_blocks + gain * np.maximum(counts - switch, 0))
    return np.where(counts < switch, initial_error * np.exp(log_rate * counts), late)
