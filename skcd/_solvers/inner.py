"""Solve a penalised quadratic on a working set, by the method that suits it."""

import numpy as np

from .._penalties.exact_solve import solve_exactly
from .._penalties.protocol import Penalty
from .._penalties.separable import Separable
from .._typing import Floats
from .face import newton_cost
from .goal import Goal
from .gram_cache import Grams
from .hessians import ColumnHessian, GramHessian
from .hydra import Hydra
from .iterate import Iterate
from .phases import OVERHEAD, Phases
from .planner import Planner
from .settings import Plan, Settings

#: A subproblem rarely takes fewer passes, so a Gram matrix that costs less is built at once.
_TYPICAL_PASSES = 12
#: Up to this size, a working set is solved exactly, one change of the active set at a time.
_MAX_EXACT = 260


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
        gram = grams.serve(hessian)
        if self.settings.is_default and isinstance(penalty, Separable) and len(x) <= _MAX_EXACT:
            x, gradient = self._solve_exactly(gram, penalty, x, gradient, goal)
            if goal.error(penalty, x, gradient) <= max(goal.final, 1e-3 * goal.interim):
                return x
        iterate = Iterate(gram, penalty, x, gradient)
        self.descend(iterate, goal, np.inf)
        return iterate.x

    def _solve_exactly(
        self, gram: GramHessian, penalty: Separable, x: Floats, gradient: Floats, goal: Goal
    ) -> tuple[Floats, Floats]:
        """Return the active-set method's point and its gradient, unless rounding spoilt them."""
        matrix, limit = (
            gram.submatrix(np.arange(len(x))),
            int(min(4 * len(x) + 10, 8 * goal.passes_left())),
        )
        reached, n_changes = solve_exactly(matrix, penalty, x, gradient, max(limit, 1))
        reached = penalty.project(reached)
        moved = reached - x
        new_gradient = gradient + matrix @ moved
        goal.spend(0.5 * (n_changes + 2) * len(x) ** 2, OVERHEAD)
        self.planner.plan = Plan("pcdm", 1, "cyclic", "spectral", 1.0, 1, gram=True)
        rise = (gradient + new_gradient) @ moved / 2 + penalty.change(x, reached)
        return (reached, new_gradient) if rise <= 1e-15 * abs(goal.objective) else (x, gradient)

    def _column_budget(self, hessian: ColumnHessian, grams: Grams) -> float:
        """Return how much work on the columns should come before a Gram matrix is built."""
        size, matrix = len(hessian.diagonal), hessian.columns.matrix
        if not self.settings.allows_gram or size > matrix.gram_capacity:
            return np.inf
        if (
            self.settings.gram
            or matrix.pass_cost + size**3 < OVERHEAD
            or not matrix.can_gather(hessian.columns.ids)
        ):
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
