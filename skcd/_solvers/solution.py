"""The outcome of a solve, in the units that the user sees."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Floats
from .problem import Problem
from .settings import Plan, Settings


@dataclass
class Solution:
    coef: Floats
    intercept: Any
    objective: float
    gap: float
    #: The measure of optimality that was reached, and the one that ``tol`` asks for.
    error: float
    tolerated: float
    #: What ended the solve short of ``tol``: a key of ``report.ADVICE``.
    stopped_by: str | None
    passes: float
    history: dict[str, list[float]]
    plan: Plan
    #: The loss's derivatives, from which a dual solution follows.
    slopes: Floats | None = None

    @classmethod
    def partial(cls, coef: Floats, intercept: Any) -> "Solution":
        """Return a point on the way, of which nothing but the model is known."""
        plan = Plan.before_any_work(Settings())
        return cls(coef, intercept, np.nan, np.inf, np.inf, 0.0, None, 0.0, {}, plan, np.empty(0))

    def without_slopes(self) -> "Solution":
        """Return a copy for keeping, without the vector that is as long as the data."""
        return replace(self, slopes=None)

    def add_doubt(self, doubt: float) -> None:
        """Widen the gap by an error that its computation could not see."""
        self.gap += doubt
        self.history["gap"][-1] = self.gap

    def round_to_single(self, problem: Problem, coef: Floats) -> None:
        """Move to coefficients that float32 can hold, with an intercept that it can too."""
        intercept = self.intercept - problem.design.mean_prediction(coef - self.coef)
        intercept = np.asarray(intercept, np.float32).astype(np.float64)[()]
        self.restate(coef, intercept, problem.objective(coef, intercept))

    def restate(self, coef: Floats, intercept: Any, objective: float) -> None:
        """Move to a nearby model, and restate the objective and the gap for it."""
        rise = max(objective - self.objective, 0)
        self.coef, self.intercept = coef, intercept
        self.objective = self.history["objective"][-1] = objective
        self.add_doubt(rise)
        if not np.isnan(self.gap) and self.error <= self.tolerated < self.error + rise:
            self.stopped_by = "float32"
        self.error += 0 if np.isnan(self.gap) else rise
