"""The bounds of PCDM on a smoothed loss."""

import math

from .._estimators.base.parameters import NONE, POSITIVE, check_parameters
from .terms import RULES, rounded_up


def smoothed_iterations(
    epsilon: float,
    rho: float,
    *,
    fraction: float,
    beta: float,
    smoothing: float,
    initial_error: float,
    diameter: float | None = None,
    prox_convexity: float = 1.0,
    mu_f: float = 0.0,
    mu_psi: float = 0.0,
) -> int:
    """Return enough iterations for PCDM to solve a smoothed problem, with high probability.

    Theorem 16 of Fercoq and Richtárik, *Smooth Minimization of Nonsmooth Functions with Parallel
    Coordinate Descent Methods*. The errors and ``mu_f`` are those of the smoothed objective, and
    the parameters are otherwise as in :func:`spcdm_iterations`.

    Parameters
    ----------
    smoothing : float
        Its μ.
    diameter : float, default=None
        That of the points that are no worse than x0. It is needed without strong convexity.
    """
    check_parameters("smoothed_iterations", locals(), RULES | {"diameter": NONE | POSITIVE})
    if epsilon >= initial_error:
        return 0
    curvature = beta / (smoothing * prox_convexity)
    limit = "epsilon < 2 beta / (smoothing prox_convexity fraction)"
    return _count(epsilon, rho, initial_error, fraction, curvature, diameter, mu_f, mu_psi, limit)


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
        D, the largest value of the prox function: log(2 n_rows) for the maximum, and for the
        absolute loss n_rows / 2, or half the sum of any ``smoothing_weights``.
    diameter : float, default=None
        That of the points within ``epsilon / 2`` of being no worse than x0. It is needed without
        strong convexity.
    prox_convexity : float, default=1.0
        The strong convexity of the prox function.
    """
    check_parameters("spcdm_iterations", locals(), RULES | {"diameter": NONE | POSITIVE})
    if epsilon >= initial_error:
        return 0
    curvature = 2 * beta * prox_range / (prox_convexity * epsilon)
    # The smoothing takes up half of the error, and can add as much to the initial one.
    half, limit = epsilon / 2, "epsilon² < 8 prox_range beta / (prox_convexity fraction)"
    first = initial_error + half
    return _count(half, rho, first, fraction, curvature, diameter, mu_f, mu_psi, limit)


def _count(
    epsilon: float,
    rho: float,
    initial_error: float,
    fraction: float,
    curvature: float,
    diameter: float | None,
    mu_f: float,
    mu_psi: float,
    limit: str,
) -> int:
    """Theorem 16. ``limit`` states its condition in the caller's terms."""
    logarithm = math.log(initial_error / (epsilon * rho))
    if mu_f + mu_psi > 0:
        return rounded_up((curvature + mu_psi) / (mu_f + mu_psi) * logarithm / fraction)
    if diameter is None:
        raise ValueError("Give a diameter, or a positive mu_f or mu_psi.")
    if epsilon >= 2 * curvature / fraction:
        raise ValueError(f"The bound needs {limit}.")
    return rounded_up(2 * curvature * diameter**2 / epsilon * logarithm / fraction)
