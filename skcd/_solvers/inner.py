"""Solve a penalised quadratic on a working set, by the method that suits it."""

from dataclasses import replace

import numpy as np

from .._penalties.protocol import Penalty
from .._typing import Floats
from .face import newton_cost, newton_step
from .goal import Goal
from .gram_cache import Grams
from .hessians import ColumnHessian
from .hydra import Hydra
from .iterate import Iterate
from .phases import OVERHEAD, Phases
from .planner import Planner
from .settings import Settings

#: A subproblem rarely takes fewer passes, so a Gram matrix that costs less is built at once.
_TYPICAL_PASSES = 12


class InnerSolver:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.planner = Planner(settings)
        #: Work on columns since the last Gram matrix. Once it exceeds the cost of one, build one.
        self._spent_on_columns = 0.0

    def minimise(
        self,
        hessian: ColumnHessian,
        grams: Grams,
        penalty: Penalty,
        x: Floats,
        gradient: Floats,
        goal: Goal,
    ) -> Floats:
        """Minimise ``gradient · d + d' hessian d / 2 + penalty(x + d)``; return x + d."""
        budget = self._column_budget(hessian, grams)
        if budget > 0:
            iterate = Iterate(hessian, penalty, x, gradient)
            if not hessian.columns.matrix.can_gather(hessian.columns.ids):
                Hydra(iterate, self.planner).descend(goal)
                return iterate.x
            spent_before = goal.spent
            finished = self.descend(iterate, goal, budget)
            self._spent_on_columns = 0.7 * self._spent_on_columns + goal.spent - spent_before
            if finished:
                return iterate.x
            x, gradient = iterate.x, iterate.gradient()
        self._spent_on_columns = 0.0
        iterate = Iterate(grams.serve(hessian), penalty, x, gradient)
        if not self._settles_at_once(iterate, goal):
            self.descend(iterate, goal, np.inf)
        return iterate.x

    def _settles_at_once(self, iterate: Iterate, goal: Goal) -> bool:
        """Try a Newton step first where it is cheap, and return whether it met the goal."""
        penalty = iterate.penalty
        if not self.settings.is_default or newton_cost(len(iterate.x)) > 5 * OVERHEAD:
            return False
        if len(penalty.free_blocks(iterate.x)) < 0.5 * penalty.n_blocks:
            return False
        newton_step(iterate)
        goal.spend(len(iterate.x) ** 2, OVERHEAD)
        self.planner.plan = replace(self.planner.plan, sampling="cyclic", gram=True)
        return goal.error(penalty, iterate.x, iterate.gradient()) <= max(
            goal.final, 1e-3 * goal.interim
        )

    def _column_budget(self, hessian: ColumnHessian, grams: Grams) -> float:
        """Return how much work on the columns should come before a Gram matrix is built."""
        size, matrix = len(hessian.diagonal), hessian.columns.matrix
        if not self.settings.allows_gram or size > matrix.gram_capacity:
            return np.inf
        if self.settings.gram or not matrix.can_gather(hessian.columns.ids):
            return 0.0
        cost, column_pass = grams.cost(hessian), hessian.columns.pass_cost
        if 0.3 * size**2 > column_pass:  # slower passes, so only its Newton steps can pay
            cost += 2 * newton_cost(size)
        return cost - _TYPICAL_PASSES * (column_pass + OVERHEAD) - self._spent_on_columns

    def descend(self, iterate: Iterate, goal: Goal, budget: float) -> bool:
        """Improve the iterate until the goal is met, and say so, or until the budget is spent."""
        run = Phases(iterate, goal, self.planner)
        deadline = goal.spent + budget
        while not (finished := run.plain_pass()) and goal.spent < deadline:
            run.speed_up()
        self.planner.report(run.sweeper.schedule, run.solver, run.has_gram)
        return finished
