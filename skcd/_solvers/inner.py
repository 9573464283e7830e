"""Solve a penalised quadratic on a working set, by the method that suits it."""

from dataclasses import replace

import numpy as np

from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .face import Extrapolation, newton_cost, newton_step
from .goal import Goal
from .gram_cache import Grams
from .hessians import ColumnHessian, GramHessian, Hessian
from .iterate import Iterate
from .planner import Planner
from .settings import Settings
from .sweeps import Sweeper

#: What the Python around one burst of passes costs.
_OVERHEAD = 1e5
#: A subproblem rarely takes fewer passes, so a Gram matrix that costs less is built at once.
_TYPICAL_PASSES = 12
#: Blocks that are held with a margin are visited once in this many passes.
_FULL_PASS_PERIOD = 6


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
        if not self.settings.is_default or newton_cost(len(iterate.x)) > 5 * _OVERHEAD:
            return False
        if len(penalty.free_blocks(iterate.x)) < 0.5 * penalty.n_blocks:
            return False
        newton_step(iterate)
        goal.spend(len(iterate.x) ** 2, _OVERHEAD)
        self.planner.plan = replace(self.planner.plan, sampling="cyclic", gram=True)
        return goal.error(penalty, iterate.x, iterate.gradient()) <= max(
            goal.final, 1e-3 * goal.interim
        )

    def _column_budget(self, hessian: ColumnHessian, grams: Grams) -> float:
        """Return how much work on the columns should come before a Gram matrix is built."""
        size = len(hessian.diagonal)
        if not self.settings.allows_gram or size > grams.capacity:
            return np.inf
        if self.settings.gram:
            return 0.0
        cost, column_pass = grams.cost(hessian), hessian.columns.pass_cost
        if 0.3 * size**2 > column_pass:  # slower passes, so only its Newton steps can pay
            cost += 2 * newton_cost(size)
        return cost - _TYPICAL_PASSES * (column_pass + _OVERHEAD) - self._spent_on_columns

    def descend(self, iterate: Iterate, goal: Goal, budget: float) -> bool:
        """Improve the iterate until the goal is met, and say so, or until the budget is spent."""
        run = _Run(iterate, goal, self.planner)
        deadline = goal.spent + budget
        while not (finished := run.plain_pass()) and goal.spent < deadline:
            run.speed_up()
        self.planner.report(run.sweeper.schedule, run.solver, run.has_gram)
        return finished


class _Run:
    """Alternates plain passes, which leave zeros and bounds exact, with faster moves."""

    def __init__(self, iterate: Iterate, goal: Goal, planner: Planner) -> None:
        self.iterate = iterate
        self.goal = goal
        self.settings = planner.settings
        self.sweeper = Sweeper(iterate, planner, goal)
        self.has_gram = isinstance(iterate.model, GramHessian)
        self.solver = "pcdm" if self.settings.automatic else self.settings.method
        self.everything = np.arange(iterate.penalty.n_blocks)
        self.visited = self.everything
        self.error = np.inf
        self.n_passes = 0
        self.idle_passes = 0
        self.spent_at_newton = goal.spent
        extrapolates = self.settings.solver == "auto" and isinstance(iterate.model, Hessian)
        self.extrapolation = Extrapolation(iterate) if extrapolates else None
        if self.extrapolation is not None and goal.hint is not None:
            self.extrapolation.follow(goal.hint)
            goal.hint = None

    def _gradient(self) -> Floats:
        return self.iterate.gradient() if self.has_gram else self.sweeper.seen

    def _is_done(self) -> bool:
        self.error = self.goal.error(self.iterate.penalty, self.iterate.x, self._gradient())
        return self.goal.is_met(self.error)

    def _sweep(self, blocks: Indices) -> None:
        self.goal.spend(self.sweeper.sweep(blocks), _OVERHEAD)

    def plain_pass(self) -> bool:
        """Make a pass of PCDM, and return whether there is no point in going on."""
        value = self.iterate.value
        self._sweep(self.visited)
        self.n_passes += 1
        done = self._is_done()
        if done and len(self.visited) < len(self.everything) and not self.has_gram:
            self._sweep(np.delete(self.everything, self.visited))
            done = self._is_done()
        is_idle = not self.iterate.value < value - 1e-2 * self.iterate.noise()
        self.idle_passes = self.idle_passes + 1 if is_idle else 0
        return done or self.idle_passes > _FULL_PASS_PERIOD

    def speed_up(self) -> None:
        self._shrink()
        if self.solver == "approx":
            self._accelerate()
        elif self.extrapolation is not None:
            if self.has_gram and self._newton_is_due():
                newton_step(self.iterate)
                self.spent_at_newton = self.goal.spent
                self.extrapolation.restart()
            else:
                self.extrapolation.step()

    def _shrink(self) -> None:
        """Leave out the blocks whose margin is wider than the worst violation."""
        self.visited = self.everything
        fixed = self.has_gram or self.sweeper.schedule.is_proven or not self.settings.working_set
        if not fixed and self.n_passes % _FULL_PASS_PERIOD:
            scores = self.iterate.penalty.violations(self.iterate.x, self.sweeper.seen)
            scores *= self.goal.inverse_norms
            if scores.max() > 0:
                self.visited = np.flatnonzero(scores >= -0.3 * scores.max())

    def _newton_is_due(self) -> bool:
        n_free = len(self.iterate.penalty.free_blocks(self.iterate.x))
        n_free *= len(self.iterate.x) // len(self.everything)
        return self.goal.spent - self.spent_at_newton >= 0.3 * newton_cost(n_free)

    def _accelerate(self) -> None:
        """Run APPROX until it is time to restart: the error has dropped, or progress has ended."""
        restart_at = 0.1 * self.error
        for cost in self.sweeper.accelerate(self.visited):
            self.goal.spend(cost, _OVERHEAD)
            if self._is_done() or self.error < restart_at:
                break
        self.visited = self.everything
