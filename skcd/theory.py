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

from ._theory.inexact import icd_iterations, icd_smooth_iterations
from ._theory.parallel import (
    approx_error_bound,
    approx_iterations,
    pcdm_error_bound,
    pcdm_iterations,
)
from ._theory.separability import omega, omega_bar, predicted_speedup, sigma
from ._theory.smoothing import smoothed_iterations, spcdm_iterations
from ._theory.variable_metric import (
    variable_metric_error_bound,
    variable_metric_linear_bound,
    variable_metric_stationarity_bound,
)

__all__ = [
    "approx_error_bound",
    "approx_iterations",
    "icd_iterations",
    "icd_smooth_iterations",
    "omega",
    "omega_bar",
    "pcdm_error_bound",
    "pcdm_iterations",
    "predicted_speedup",
    "sigma",
    "smoothed_iterations",
    "spcdm_iterations",
    "variable_metric_error_bound",
    "variable_metric_linear_bound",
    "variable_metric_stationarity_bound",
]
