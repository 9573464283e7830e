"""Problems that differ only in their penalty, each started from the last one's solution."""

from dataclasses import replace

from .._penalties.protocol import Penalty
from .._typing import Floats
from .monitor import Monitor
from .outer import Method, solve
from .problem import Point, Problem
from .settings import Settings
from .solution import Solution


class Series:
    """The gradient does not depend on the penalty, so a new solve starts without a pass."""

    def __init__(self, problem: Problem, method: Method, settings: Settings) -> None:
        self.problem = problem
        self._method = method
        self._settings = settings
        self._last: Point | None = None

    def solve(self, penalty: Penalty, coef: Floats | None, monitor: Monitor) -> Solution:
        """Solve from ``coef`` or, without it, from the last solution."""
        self.problem = replace(self.problem, penalty=penalty)
        start = self._last if coef is None else None
        point = start or self.problem.start(coef)
        solution, self._last = solve(self.problem, self._method, point, self._settings, monitor)
        if start is not None and self._last is not start:
            self._last.trend = self._last.coef - start.coef
        return solution

    @property
    def gradient(self) -> Floats:
        """The gradient of the summed loss at the last solution."""
        assert self._last is not None
        return self._last.gradient
