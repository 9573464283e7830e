"""A task is one optimisation problem of a fit, at any strength of its penalty."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._penalties.protocol import Penalty
from .._penalties.separable import Separable
from .._solvers.monitor import Monitor
from .._solvers.series import Series
from .._solvers.solution import Solution
from .._typing import Floats


class Task(Protocol):
    def solve(self, strength: float, start: Floats | None, monitor: Monitor) -> Solution:
        """Solve from ``start`` or, without it, from this task's last solution."""

    def critical_strength(self, monitor: Monitor) -> float:
        """Return the smallest strength at which every penalised coefficient is zero."""


class Regulariser(Protocol):
    """A penalty up to its strength, in the units of a summed loss."""

    def at(self, strength: float) -> Penalty: ...

    def at_infinity(self) -> Penalty:
        """Return the limit, which holds every penalised coefficient at zero."""

    def critical_strength(self, gradient: Floats) -> float:
        """Return the strength that balances the loss's gradient at that limit."""


@dataclass
class ElasticNetRegulariser:
    """``scale * strength * Σ weight * (l1_ratio |w| + (1 - l1_ratio) w² / 2)``."""

    size: int
    scale: float
    l1_ratio: float
    weights: Floats | None = None
    positive: bool = False

    def _limits(self, held: np.ndarray | bool) -> tuple[Floats, Floats]:
        return np.where(held | self.positive, 0.0, -np.inf), np.where(held, 0.0, np.inf)

    def at(self, strength: float) -> Penalty:
        total: float | Floats = min(self.scale * strength, 1e300)
        limits: tuple = (0.0 if self.positive else -np.inf, np.inf)
        if self.weights is not None:
            excluded = np.isinf(self.weights)
            total, limits = total * np.where(excluded, 0, self.weights), self._limits(excluded)
        return Separable(self.size, total * self.l1_ratio, total * (1 - self.l1_ratio), *limits)

    def at_infinity(self) -> Penalty:
        return Separable(self.size, 0, 0, *self._limits(self.weights is None or self.weights > 0))

    def critical_strength(self, gradient: Floats) -> float:
        if self.l1_ratio == 0:
            raise ValueError(
                "With l1_ratio=0 no strength sets the coefficients to zero, so a grid cannot be "
                "chosen automatically. Pass the values to try."
            )
        pull = np.maximum(-gradient, 0) if self.positive else np.abs(gradient)
        if self.weights is not None:
            pull = np.divide(pull, self.weights, out=np.zeros_like(pull), where=self.weights > 0)
        return float(pull.max()) / (self.scale * self.l1_ratio)


@dataclass
class PenalisedTask:
    series: Series
    regulariser: Regulariser
    single_precision: bool

    def solve(self, strength: float, start: Floats | None, monitor: Monitor) -> Solution:
        solution = self.series.solve(self.regulariser.at(strength), start, monitor)
        if self.single_precision:
            solution.round_to_single(self.series.problem)
        return solution

    def critical_strength(self, monitor: Monitor) -> float:
        self.series.solve(self.regulariser.at_infinity(), None, monitor)
        return self.regulariser.critical_strength(self.series.gradient)


#: Makes a task when its turn comes, so that a fit holds the vectors of few tasks at a time.
TaskFactory = Callable[[], Task]
