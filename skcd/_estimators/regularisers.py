"""Penalties up to their strength, in the units of a summed loss."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._penalties.groups import Groups
from .._penalties.protocol import Penalty
from .._penalties.separable import Separable
from .._typing import Floats, Indices

#: Lower and upper limits: numbers, or one for each coordinate.
Limits = tuple[Any, Any]
UNLIMITED: Limits = (-np.inf, np.inf)


def _held_at_zero(limits: Limits, held: Any) -> Limits:
    """Close the limits of some coordinates on the point that is nearest to zero."""
    nearest = np.clip(0.0, *limits)
    return np.where(held, nearest, limits[0]), np.where(held, nearest, limits[1])


class Regulariser(ABC):
    scale: float

    @abstractmethod
    def at(self, strength: float) -> Penalty: ...

    @abstractmethod
    def at_infinity(self) -> Penalty:
        """Return the limit, which holds every penalised coefficient at zero."""

    def critical_strength(self, gradient: Floats) -> float:
        """Return the strength that balances the loss's gradient at that limit."""
        strength = float(np.abs(gradient).max()) / self.scale
        for _ in range(40 if strength > 0 else 0):
            if (scale := min(self.at(strength).dual_scales(gradient))) < 1:
                return strength / scale
            strength /= 8
        return 0.0


@dataclass
class ElasticNet(Regulariser):
    """``scale * strength * Σ weights * (l1_ratio |z| + (1 - l1_ratio) z² / 2)``, z = spreads w."""

    size: int
    scale: float
    l1_ratio: float
    weights: Floats | None = None
    limits: Limits = UNLIMITED
    spreads: Any = 1.0

    def at(self, strength: float) -> Penalty:
        total: Any = min(self.scale * strength, 1e300) * self.spreads
        limits = self.limits
        if self.weights is not None:
            excluded = np.isinf(self.weights)
            total, limits = (
                total * np.where(excluded, 0, self.weights),
                _held_at_zero(limits, excluded),
            )
        l2 = total * (1 - self.l1_ratio) * self.spreads
        return Separable(self.size, total * self.l1_ratio, l2, *limits)

    def at_infinity(self) -> Penalty:
        penalised = self.weights is None or self.weights > 0
        return Separable(self.size, 0, 0, *_held_at_zero(self.limits, penalised))

    def critical_strength(self, gradient: Floats) -> float:
        if self.l1_ratio == 0:
            raise ValueError(
                "With l1_ratio=0 no strength sets the coefficients to zero, so a grid cannot be "
                "chosen automatically. Pass the values to try."
            )
        return super().critical_strength(gradient)


@dataclass
class SparseGroups(Regulariser):
    """``scale * strength * ((1 - l1_ratio) Σ weights ‖w_g‖ + l1_ratio ‖w‖₁ + ridge ‖w‖² / 2)``."""

    starts: Indices
    scale: float
    l1_ratio: float
    weights: Floats
    limits: Limits = UNLIMITED
    ridge: float = 0.0

    def _penalty(self, total: float, held: np.ndarray) -> Penalty:
        size, limits = int(self.starts[-1]), self.limits
        if held.any():
            limits = _held_at_zero(limits, np.repeat(held, np.diff(self.starts)))
        norms = total * (1 - self.l1_ratio) * np.where(held, 0, self.weights)
        if len(norms) == size:
            return Separable(size, norms + total * self.l1_ratio, total * self.ridge, *limits)
        separable = Separable(size, total * self.l1_ratio, total * self.ridge, *limits)
        return Groups(self.starts, norms, separable)

    def at(self, strength: float) -> Penalty:
        return self._penalty(min(self.scale * strength, 1e300), np.isinf(self.weights))

    def at_infinity(self) -> Penalty:
        return self._penalty(0.0, (self.weights > 0) | (self.l1_ratio > 0))
