"""The outcome of a solve, in the units that the user sees."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Floats
from .problem import Problem
from .settings import Plan


@dataclass
class Solution:
    coef: Floats
    intercept: Any
    objective: float
    gap: float
    #: The measure of optimality that was reached, and the one that ``tol`` asks for.
    error: float
    tolerated: float
    #: What ended the solve short of ``tol``: "max_iter", "max_time", "stalled" or "float32".
    stopped_by: str | None
    passes: float
    history: dict[str, list[float]]
    plan: Plan

    def add_doubt(self, doubt: float) -> None:
        """Widen the gap by an error that its computation could not see."""
        self.gap += doubt
        self.history["gap"][-1] = self.gap

    def round_to_single(self, problem: Problem) -> None:
        """Round the model to float32, and restate the objective and the gap for it."""
        coef = self.coef.astype(np.float32).astype(np.float64)
        self.intercept -= problem.design.mean_prediction(coef - self.coef)
        self.coef, self.intercept = coef, np.float64(np.float32(self.intercept))
        change = problem.objective(self.coef, self.intercept) - self.objective
        self.objective = self.history["objective"][-1] = self.objective + change
        self.add_doubt(max(change, 0))
        self.error += max(change, 0)
        if self.error > self.tolerated and not np.isnan(self.gap):
            self.stopped_by = self.stopped_by or "float32"
