"""A task is one optimisation problem of a fit, at any strength of its penalty."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._losses.data_fit import SeparableFit
from .._losses.exponential import Exponential
from .._losses.logistic import Logistic
from .._losses.multinomial import MultinomialFit
from .._solvers.monitor import Monitor
from .._solvers.problem import Start
from .._solvers.series import Series
from .._solvers.solution import Solution
from .._typing import Floats, Indices
from .regularisers import Regulariser


class Task(Protocol):
    def solve(self, strength: float, start: Start | None, monitor: Monitor) -> Solution:
        """Solve from ``start`` or, without it, from this task's last solution."""

    def critical_strength(self, monitor: Monitor) -> float:
        """Return the smallest strength at which every penalised coefficient is zero."""


#: Makes a task when its turn comes, so that a fit holds the vectors of few tasks at a time.
TaskFactory = Callable[[], Task]


@dataclass(frozen=True)
class Layout:
    """Converts between a problem's coordinates and coefficients with one row per output."""

    order: Indices | None = None
    n_outputs: int = 1
    #: Sparse matrices that take coordinates to coefficients and back, after a change of basis.
    basis: Any = None
    inverse: Any = None

    def to_user(self, coordinates: Floats) -> Floats:
        coef = coordinates.reshape(-1, self.n_outputs)
        if self.basis is not None:
            coef = self.basis @ coef
        elif self.order is not None:
            coef = coef[np.argsort(self.order)]
        return coef[:, 0] if self.n_outputs == 1 else np.ascontiguousarray(coef.T)

    def to_coordinates(self, coef: Floats) -> Floats:
        columns = coef.reshape(self.n_outputs, -1).T
        if self.inverse is not None:
            return np.ravel(self.inverse @ columns)
        return np.ravel(columns if self.order is None else columns[self.order])


@dataclass
class PenalisedTask:
    series: Series
    regulariser: Regulariser
    single_precision: bool
    layout: Layout = Layout()
    #: For a loss that is not convex, a convex task whose solution is a good first point.
    guide: Task | None = None
    #: A piecewise linear loss ties zero with other points at the critical strength itself, so it
    #: needs a grid that starts this share above it.
    margin: float = 0.0

    def solve(self, strength: float, start: Start | None, monitor: Monitor) -> Solution:
        if start is None and self.guide is not None:
            guidance = monitor.nested(1.0)
            guess = self.guide.solve(strength, None, guidance)
            monitor.passes += guidance.passes
            start = Start(guess.coef, guess.intercept)
        if start is not None and start.coef is not None:
            start = replace(start, coef=self.layout.to_coordinates(start.coef))
        monitor.to_user = lambda coef, intercept: (
            self.layout.to_user(coef),
            self.series.original_intercept(coef, intercept),
        )
        solution = self.series.solve(self.regulariser.at(strength), start, monitor)
        if np.isnan(solution.gap) and self._separates():
            solution.stopped_by = "separable"
        # Rounding in a group's update leaks into its empty and constant columns.
        if self.series.problem.penalty.n_blocks < len(solution.coef):
            solution.coef = self.series.problem.feasible(solution.coef)
        coef = self.layout.to_user(solution.coef)
        if self.single_precision:
            coef = coef.astype(np.float32).astype(np.float64)
            solution.round_to_single(self.series.problem, self.layout.to_coordinates(coef))
        solution.coef = coef
        return solution

    def without_loss(self, strength: float, intercept: float) -> Solution:
        """Return the solution, given an intercept at which the loss vanishes."""
        penalty = self.regulariser.at(strength)
        coef = penalty.project(np.zeros(penalty.starts[-1]))
        solution = Solution.partial(self.layout.to_user(coef), intercept)
        return replace(solution, objective=self.series.problem.unit * penalty.value(coef))

    def _separates(self) -> bool:
        """Return whether a loss that never reaches zero has found a way to approach it."""
        fit, predictions = self.series.problem.data_fit, self.series.last.predictions
        if isinstance(fit, MultinomialFit):
            right = predictions.reshape(fit.n_outputs, -1).argmax(axis=0) == fit.labels
        elif isinstance(fit, SeparableFit) and isinstance(fit.loss, Logistic | Exponential):
            right = predictions * fit.targets > 0
        else:
            return False
        return bool((right if fit.weights is None else right[fit.weights > 0]).all())

    def critical_strength(self, monitor: Monitor) -> float:
        self.series.solve(self.regulariser.at_infinity(), Start(), monitor)
        return (1 + self.margin) * self.regulariser.critical_strength(self.series.gradient)
