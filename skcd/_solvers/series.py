"""Problems that differ only in their penalty, each started from the last one's solution."""

from copy import copy
from typing import Any

from .._penalties.protocol import Penalty
from .._typing import Floats
from .monitor import Monitor
from .outer import Method, solve
from .problem import Point, Problem, Start
from .settings import Settings
from .solution import Solution


class Series:
    """The gradient does not depend on the penalty, so a new solve starts without a pass."""

    def __init__(self, problem: Problem, method: Method, settings: Settings) -> None:
        self.problem = problem
        self._method = method
        self._settings = settings
        self._last: Point | None = None

    def _set_penalty(self, penalty: Penalty) -> None:
        self.problem = copy(self.problem)
        self.problem.penalty = penalty

    def solve(self, penalty: Penalty, start: Start | None, monitor: Monitor) -> Solution:
        """Solve from ``start`` or, without it, from the last solution."""
        self._set_penalty(penalty)
        before = self._last if start is None else None
        point = before or self.problem.start(start or Start())
        solution, self._last = solve(self.problem, self._method, point, self._settings, monitor)
        if before is not None and self._last is not before:
            self._last.trend = self._last.coef - before.coef
        return solution

    def original_intercept(self, coef: Floats, intercept: Any) -> Any:
        """Convert the intercept of a point that the outer loop has reached."""
        return self.problem.design.original_intercept(coef, intercept)

    @property
    def gradient(self) -> Floats:
        """The gradient of the summed loss at the last solution."""
        point = self.last
        return (
            point.gradient
            if len(point.gradient)
            else self.problem.design.gradient(point.derivatives)
        )

    @property
    def last(self) -> Point:
        assert self._last is not None
        return self._last
