"""Alternate plain passes, which leave zeros and bounds exact, with moves that speed them up."""

import numpy as np

from .._typing import Floats, Indices
from .face import Extrapolation, newton_cost, newton_step
from .goal import Goal
from .hessians import GramHessian, Hessian
from .iterate import Iterate
from .planner import Planner
from .sweeps import Sweeper
from .working_set import highest

#: What the Python around one burst of passes costs.
OVERHEAD = 1e5
#: Blocks that are held with a margin are visited once in this many passes.
_FULL_PASS_PERIOD = 6
#: Progress is slow if the error has not fallen to a quarter in this many passes.
_SLOW_PASSES = 25


class Phases:
    def __init__(self, iterate: Iterate, goal: Goal, planner: Planner) -> None:
        self._iterate = iterate
        self._goal = goal
        self._planner = planner
        self._settings = settings = planner.settings
        self.sweeper = Sweeper(iterate, planner, goal)
        self.has_gram = isinstance(iterate.model, GramHessian)
        self.solver = "pcdm" if settings.automatic else settings.method
        self._may_accelerate = settings.is_default and not self.has_gram
        if self._may_accelerate and planner.plan.solver == "approx":
            self.solver = "approx"
        self._everything = self._visited = np.arange(iterate.penalty.n_blocks)
        self._error = self._pass_cost = np.inf
        self._errors: list[float] = []
        self._idle_passes = 0
        self._spent_at = {"newton": goal.spent, "extrapolation": goal.spent}
        self._extrapolation = None
        if settings.solver == "auto" and isinstance(iterate.model, Hessian):
            self._extrapolation = Extrapolation(iterate)
            if goal.hint is not None:
                self._extrapolation.follow(goal.hint)
                goal.hint = None

    def _gradient(self) -> Floats:
        return self._iterate.gradient() if self.has_gram else self.sweeper.seen

    def _is_done(self) -> bool:
        if self._goal.show is not None:
            self._goal.show(self._iterate.x)
        self._error = self._goal.error(self._iterate.penalty, self._iterate.x, self._gradient())
        return self._goal.is_met(self._error)

    def _sweep(self, blocks: Indices) -> float:
        cost = self.sweeper.sweep(blocks)
        self._goal.spend(cost, OVERHEAD)
        return cost

    def plain_pass(self) -> bool:
        """Make a pass of the plain method, and return whether there is no point in going on."""
        if self.solver == "approx" and not self._settings.restart:
            self._accelerate()
            if self._goal.monitor.limit_reached():
                return True
        iterate, value = self._iterate, self._iterate.value
        self._pass_cost = self._sweep(self._visited)
        done = self._is_done()
        if done and len(self._visited) < len(self._everything) and not self._goal.is_step:
            self._sweep(np.delete(self._everything, self._visited))
            done = self._is_done()
        self._errors.append(self._error)
        is_idle = not iterate.value < value - 1e-15 * abs(value) - iterate.model.noise()
        is_idle = is_idle and not self._error < min(self._errors[-8:-1], default=np.inf)
        self._idle_passes = self._idle_passes + 1 if is_idle else 0
        return done or self._idle_passes > _FULL_PASS_PERIOD

    def speed_up(self) -> None:
        if not self.has_gram:
            self._choose_blocks()
        if self._may_accelerate and len(self._errors) > _SLOW_PASSES:
            earlier, recent = self._errors[:-_SLOW_PASSES], self._errors[-_SLOW_PASSES:]
            self.solver = "approx" if min(recent) > min(earlier) / 4 else self.solver
        if self.solver == "approx":
            self._accelerate()
        elif self._extrapolation is None:
            return
        elif self.has_gram and self._is_due("newton", 0.3 * newton_cost(self._n_free())):
            newton_step(self._iterate)
            self._extrapolation.restart()
        elif self._is_due("extrapolation", 25 * len(self._iterate.state)):
            self._extrapolation.step()

    def _is_due(self, move: str, cost: float) -> bool:
        """Return whether the passes since the last such move have cost as much as it will."""
        if self._goal.spent - self._spent_at[move] < cost:
            return False
        self._spent_at[move] = self._goal.spent
        return True

    def _n_free(self) -> int:
        penalty, x = self._iterate.penalty, self._iterate.x
        return len(penalty.free_blocks(x)) * len(x) // penalty.n_blocks

    def _choose_blocks(self) -> None:
        """Leave out blocks that are held by a wide margin, and dwell on those that lag."""
        self._visited = self._everything
        if self.sweeper.schedule.is_proven or not self._settings.working_set:
            return
        scores = self._iterate.penalty.violations(self._iterate.x, self.sweeper.seen)
        scores *= self._goal.inverse_norms
        squares = scores[scores > 0] ** 2
        if len(squares) == 0:
            return
        if len(self._errors) % _FULL_PASS_PERIOD:
            margin = min(0.3 * scores.max(), 2 * np.sqrt(squares.mean()))
            self._visited = np.flatnonzero(scores >= -margin)
        if self._settings.is_default and len(squares) > 500 and self.solver != "approx":
            lagging = highest(scores, len(squares) // 25)
            if scores[lagging] @ scores[lagging] > 0.5 * squares.sum():
                self._goal.spend(self.sweeper.focus(lagging, 0.4 * self._pass_cost))

    def _accelerate(self) -> None:
        """Run APPROX until it is time to restart: the error has dropped, or progress has ended."""
        restart_at = 0.1 * self._error if self._settings.restart else 0.0
        for cost in self.sweeper.accelerate(self._visited):
            self._goal.spend(cost, OVERHEAD)
            if self._is_done() or self._error < restart_at:
                break
        self.sweeper.settle()
        self._visited = self._everything
