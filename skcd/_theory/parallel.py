"""The bounds of PCDM and APPROX."""

import math
from typing import Any

from .._estimators.base.parameters import FRACTION, NONE, POSITIVE, check_parameters
from .._typing import Floats
from .terms import RULES, iteration_counts, rounded_up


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
    check_parameters("pcdm_error_bound", locals(), RULES)
    constant, rate = _pcdm_terms(fraction, distance, initial_error, mu_f, mu_psi)
    counts = iteration_counts(k, 0)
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
    check_parameters("pcdm_iterations", locals(), RULES | optional)
    constant, rate = _pcdm_terms(fraction, distance, initial_error, mu_f, mu_psi)
    if epsilon >= initial_error:
        return 0
    target = epsilon * (rho or 1.0)
    if rate:
        return rounded_up(math.log(constant / target) / rate)
    if rho is None or radius is None:
        return rounded_up((constant / target - 1) / fraction)
    scale = 2 * max(radius**2, initial_error)
    # Each run of iterations in the proof divides the chance of failure, so there are never < 0.
    runs = max(0.0, math.log(constant / (scale * rho)))
    return rounded_up(scale / (fraction * epsilon) * (1 + runs) + 2 - 1 / fraction)


def approx_error_bound(k: Any, *, fraction: float, distance: float, initial_error: float) -> Floats:
    """Bound the expected error of APPROX, without restarts, after k >= 1 iterations.

    Theorem 3 of Fercoq and Richtárik, *Optimization in High Dimensions via Accelerated,
    Parallel, and Proximal Coordinate Descent*: O(1/k²). The parameters and the result are as in
    :func:`pcdm_error_bound`.
    """
    check_parameters("approx_error_bound", locals(), RULES)
    constant = (1 - fraction) * initial_error + distance**2 / 2
    return 4 * constant / ((iteration_counts(k, 1) - 1) * fraction + 2) ** 2


def approx_iterations(
    epsilon: float, *, fraction: float, distance: float, initial_error: float
) -> int:
    """Return the first k at which :func:`approx_error_bound` is within ``epsilon``."""
    check_parameters("approx_iterations", locals(), RULES)
    first = approx_error_bound(1, fraction=fraction, distance=distance, initial_error=initial_error)
    return 1 + rounded_up(2 / fraction * (math.sqrt(first / epsilon) - 1))
