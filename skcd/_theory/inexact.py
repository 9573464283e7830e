"""The bounds of inexact coordinate descent."""

import math
from typing import NamedTuple

from .._estimators.base.parameters import NONE, POSITIVE, check_parameters
from .terms import RULES, rounded_up


class _Demand(NamedTuple):
    """Its methods are the two parts of the paper's Theorem 4, from which the others follow."""

    epsilon: float
    rho: float
    initial_error: float
    multiplicative: float
    additive: float

    def _refuse(self) -> ValueError:
        return ValueError(
            f"Updates this inexact cannot promise epsilon={self.epsilon:g} with rho={self.rho:g}. "
            "Lower multiplicative or additive."
        )

    def linear(self, rate: float, start: float | None = None) -> float:
        """The iterations if an exact update would remove this share of the error."""
        rate, target = rate - self.multiplicative, self.epsilon * self.rho
        if rate * target <= self.additive:
            raise self._refuse()
        floor = self.additive / rate
        return math.log(((start or self.initial_error) - floor) / (target - floor)) / rate

    def sublinear(self, scale: float) -> float:
        """The iterations if it would remove the error's square over ``scale``."""
        last = self.linear(self.epsilon / scale, self.epsilon)
        spread = math.sqrt(self.multiplicative**2 + 4 * self.additive / scale)
        if spread >= 1:
            raise self._refuse()
        shift = scale * (self.multiplicative + spread) / 2
        near, far = self.epsilon - shift, self.initial_error - shift
        approach = min(
            scale / near - scale / far, math.log(far / near) / spread if spread else math.inf
        )
        return last + approach + 2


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
    logarithmic: bool = False,
) -> int:
    """Return enough uniformly drawn, inexact block updates to reach an error.

    Theorems 9 and 11 of Tappenden, Richtárik and Gondzio, *Inexact Coordinate Descent:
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
    logarithmic : bool, default=False
        Without strong convexity, take part (ii) of Theorem 9 in place of (i). It needs
        ``epsilon < radius²``, and is the smaller where the initial error is far above ``radius²``.

    Raises
    ------
    ValueError
        If the updates are too inexact for the theorem to promise ``epsilon``.
    """
    check_parameters("icd_iterations", locals(), RULES | {"radius": NONE | POSITIVE})
    if epsilon >= initial_error:
        return 0
    demand = _Demand(epsilon, rho, initial_error, multiplicative, additive)
    if mu_f + mu_psi > 0:
        return rounded_up(demand.linear((mu_f + mu_psi) / (1 + mu_psi) / n_blocks))
    if radius is None:
        raise ValueError("Give a radius, or a positive mu_f or mu_psi.")
    if not logarithmic:
        return rounded_up(demand.sublinear(2 * n_blocks * max(radius**2, initial_error)))
    if epsilon >= radius**2:
        raise ValueError("With logarithmic=True the bound needs epsilon < radius².")
    return rounded_up(demand.linear(epsilon / (2 * n_blocks * radius**2)))


def icd_smooth_iterations(
    epsilon: float,
    rho: float,
    *,
    initial_error: float,
    radius: float | None = None,
    mu_f: float = 0.0,
    multiplicative: float = 0.0,
    additive: float = 0.0,
) -> int:
    """Return enough inexact block updates for a loss without a penalty, with any probabilities.

    Theorems 12 and 13 of Tappenden, Richtárik and Gondzio, *Inexact Coordinate Descent: Complexity
    and Preconditioning*. The parameters are as in :func:`icd_iterations`, but norms are weighted by
    each block's Lipschitz constant over its probability.
    """
    check_parameters("icd_smooth_iterations", locals(), RULES | {"radius": NONE | POSITIVE})
    if mu_f > 1:
        raise ValueError(f"In the weighted norm mu_f is <= 1. Got {mu_f}.")
    if epsilon >= initial_error:
        return 0
    demand = _Demand(epsilon, rho, initial_error, multiplicative, additive)
    if mu_f > 0:
        return rounded_up(demand.linear(mu_f))
    if radius is None:
        raise ValueError("Give a radius, or a positive mu_f.")
    return rounded_up(demand.sublinear(2 * radius**2))
