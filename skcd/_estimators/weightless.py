"""Problems in which one side has no weight, so that a free intercept alone removes the loss."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._solvers.monitor import Monitor
from .._solvers.problem import Start
from .._solvers.solution import Solution
from .._typing import Floats
from .validation import Data

#: A score at which every classifier's loss is exactly zero, as exp(-FAR) underflows.
FAR = 1000.0


def usable(start: Start | None, data: Data) -> Start | None:
    """Drop a warm start that is at ``FAR`` for a class with weight: no solver returns from it."""
    if start is None:
        return None
    is_far = np.abs(start.intercept) == FAR
    if is_far.ndim:  # one for each class
        is_far &= np.bincount(data.y, data.weights) > 0
    return None if is_far.any() else start


@dataclass
class InterceptOnly:
    """The loss has vanished at ``intercept``, which leaves the least value of the penalty."""

    task: Any
    intercept: float

    def solve(self, strength: float, start: Start | None, monitor: Monitor) -> Solution:
        solution = self.task.without_loss(strength, self.intercept)
        monitor.record(solution.objective, 0.0, 0, 0.0)
        return replace(solution, gap=0.0, error=0.0, history=monitor.history)

    def critical_strength(self, monitor: Monitor) -> float:
        return 0.0


@dataclass
class SomeClasses:
    """A multinomial task on the classes that have weight. The others are never predicted."""

    task: Any
    present: np.ndarray

    def _expand(self, coef: Floats, intercept: Any) -> tuple[Floats, Floats]:
        coefs = np.zeros((len(self.present), coef.shape[-1]))
        intercepts = np.full(len(self.present), -FAR)
        coefs[self.present], intercepts[self.present] = coef, intercept
        return coefs, intercepts

    def solve(self, strength: float, start: Start | None, monitor: Monitor) -> Solution:
        if start is not None and start.coef is not None:
            start = Start(start.coef[self.present], start.intercept[self.present])
        monitor.expand = self._expand
        solution = self.task.solve(strength, start, monitor)
        solution.coef, solution.intercept = self._expand(solution.coef, solution.intercept)
        return solution

    def critical_strength(self, monitor: Monitor) -> float:
        return float(self.task.critical_strength(monitor))
