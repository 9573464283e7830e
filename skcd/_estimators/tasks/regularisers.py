"""Penalties at a strength of one, in the units of a summed loss."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._penalties.groups import Groups
from ..._penalties.regulariser import Regulariser
from ..._penalties.separable import Separable
from ..._typing import Floats, Indices

#: Lower and upper limits: numbers, or one for each coordinate.
Limits = tuple[Any, Any]
UNLIMITED: Limits = (-np.inf, np.inf)
#: A solver changes the strength of its penalty, so each needs one of its own.
PenaltyFactory = Callable[[], Regulariser]


def _held_at_zero(limits: Limits, held: Any) -> Limits:
    """Close the limits of some coordinates on the point that is nearest to zero."""
    nearest = np.clip(0.0, *limits)
    return np.where(held, nearest, limits[0]), np.where(held, nearest, limits[1])


def separable_penalty(
    size: int,
    scale: float,
    l1_ratio: float,
    weights: Floats | None = None,
    limits: Limits = UNLIMITED,
    spreads: Any = 1.0,
) -> PenaltyFactory:
    """``scale * Σ weights * (l1_ratio |z| + (1 - l1_ratio) z² / 2)``, with z = spreads w."""
    total: Any = scale * spreads
    if weights is not None:
        excluded = np.isinf(weights)
        total, limits = total * np.where(excluded, 0, weights), _held_at_zero(limits, excluded)
    terms = total * l1_ratio, total * (1 - l1_ratio) * spreads, *limits
    return partial(Separable, size, *terms, spreads if isinstance(spreads, np.ndarray) else None)


def scaled_weights(factor: float, weights: Floats) -> Floats:
    """An infinite weight stays so, even for a factor of zero."""
    return np.multiply(factor, weights, out=weights.copy(), where=weights < np.inf)


def group_penalty(
    starts: Indices,
    norms: Floats,
    l1: float = 0.0,
    ridge: float = 0.0,
    limits: Limits = UNLIMITED,
    l1_share: float = 0.0,
) -> PenaltyFactory:
    """``Σ norms ‖w_g‖ + l1 ‖w‖₁ + ridge ‖w‖² / 2``. An infinite norm excludes its group."""
    size, excluded = int(starts[-1]), np.isinf(norms)
    if np.count_nonzero(excluded):
        limits = _held_at_zero(limits, np.repeat(excluded, np.diff(starts)))
        norms = np.where(excluded, 0, norms)
    if len(norms) == size:
        return partial(Separable, size, norms + l1, ridge, *limits)
    return lambda: Groups(starts, norms, Separable(size, l1, ridge, *limits), l1_share)
