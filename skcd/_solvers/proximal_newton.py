"""Proximal Newton: the variable-metric method with one block that covers the working set."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._losses.data_fit import Curvature
from .._matrix.base import Submatrix
from .._penalties.protocol import Penalty
from .._typing import Floats
from .certificate import predicted_decrease
from .goal import Goal
from .gram_cache import Grams
from .inner import InnerSolver
from .line_search import first_minimum
from .local_model import LocalModel
from .problem import Point, Problem
from .settings import Plan, Settings
from .working_set import WorkingSet

_MAX_STEPS = 50
_ARMIJO = 1e-4
_LEAST_DAMPING = 1e-8


@dataclass
class Guess:
    """A quadratic model to try first: the loss on the piece where it is expected to end."""

    curvature: Curvature
    slopes: Floats


class ProximalNewton:
    """Each step minimises a damped quadratic model plus the penalty, then backtracks."""

    def __init__(self, settings: Settings) -> None:
        self._solver = "variable_metric" if settings.automatic else settings.method
        if settings.method == "variable_metric" and settings.metric in ("auto", "variable"):
            settings = replace(settings, solver="auto", metric="auto", inner_steps=None, tau="auto")
        self._inner = InnerSolver(settings)
        #: The damping as a multiple of the relative gradient. Full steps lower it.
        self._caution = 0.03
        #: The number of steps in the last round.
        self.n_steps = 0

    @property
    def plan(self) -> Plan:
        return replace(self._inner.planner.plan, solver=self._solver)

    def improve(
        self,
        problem: Problem,
        point: Point,
        working_set: WorkingSet,
        goal: Goal,
        guess: Guess | None = None,
    ) -> tuple[Floats, Any]:
        local = _LocalProblem(problem, point, working_set)
        if guess is not None:
            model = local.model(guess.curvature)
            gradient = local.columns.rmatvec(model.centred(guess.slopes, point.derivatives))
            error = goal.error(local.penalty, local.x, gradient)
            local.leap(self._minimise(local, model, gradient, 1e-3, 1e-3 * error, goal))
        self.n_steps, before = 0, np.inf
        while self.n_steps < _MAX_STEPS:
            error = goal.error(local.penalty, local.x, local.gradient)
            if (self.n_steps or guess) and goal.is_met(error):
                break
            # Once the objective can no longer show progress, the error has to.
            if local.is_at_rounding_level and not error < before / 2:
                break
            self.n_steps, before = self.n_steps + 1, error
            model = local.model(problem.data_fit.curvature(local.predictions))
            if not model.moves_intercepts:
                local.balance()
                model = local.model(problem.data_fit.curvature(local.predictions))
            gradient = model.gradient(local.gradient, local.slopes)
            target = self._minimise(local, model, gradient, 1.0, error, goal)
            length = local.advance(target, model.intercept_step(target - local.x, local.slopes))
            self._caution *= 0.2 if length == 1 else 0.7 / max(length, 0.1)
            self._caution = min(max(self._caution, 1e-9), 1e4)
            if length == 0:
                break
        coef = point.coef.copy()
        coef[working_set.ids] = local.x
        return coef, local.intercept

    def _minimise(
        self,
        local: "_LocalProblem",
        model: LocalModel,
        gradient: Floats,
        damping: float,
        error: float,
        goal: Goal,
    ) -> Floats:
        """Return the minimiser, more or less, of a damped model plus the penalty."""
        ridge = local.ridge(damping * self._caution)
        setup = 3 * local.columns.pass_cost + 40 * len(local.predictions) + 5e5
        inner_goal = goal.for_step(error, setup)
        target = self._inner.minimise(
            model.hessian,
            Grams(),
            local.penalty.damped(ridge),
            local.x,
            gradient - local.penalty.spread(ridge) * local.x,
            inner_goal,
        )
        goal.spent += inner_goal.spent
        goal.spend(2 * local.columns.pass_cost, setup)
        return target


class _LocalProblem:
    """The problem on a working set, at a point that moves."""

    def __init__(self, problem: Problem, point: Point, working_set: WorkingSet) -> None:
        self._design, self._fit = problem.design, problem.data_fit
        ids = working_set.ids
        self._linear = np.zeros(len(ids)) if problem.linear is None else problem.linear[ids]
        self.columns = Submatrix(problem.design.matrix, ids)
        self.penalty: Penalty = working_set.penalty
        self.x, self.intercept = point.coef[ids], point.intercept
        self.predictions, self.loss = point.predictions, point.loss
        self.slopes, self.gradient = point.derivatives, point.gradient[ids]
        self.is_at_rounding_level = False
        if point.data_fit is not problem.data_fit:
            self.balance()

    def balance(self) -> None:
        """Move to the best intercept."""
        if self._design.fit_intercept:
            shift = self._fit.best_shift(self.predictions, 1e-10)
            self.predictions, self.intercept = self.predictions.copy(), self.intercept + shift
            self._design.add_intercept(self.predictions, shift)
        self._refresh(self._fit.value(self.predictions))

    def _refresh(self, loss: float) -> None:
        self.loss = loss
        slopes = self._fit.derivatives(self.predictions)
        # Where the loss is piecewise linear few slopes change, and only their rows are read.
        self.gradient = self.gradient + self.columns.rmatvec(slopes - self.slopes)
        self.slopes = slopes

    def model(self, curvature: Curvature) -> LocalModel:
        n_intercepts = self._design.n_outputs * self._design.fit_intercept
        return LocalModel(self.columns, curvature, n_intercepts)

    def ridge(self, caution: float) -> Floats:
        """Return a damping in proportion to the gradient, for where the curvature vanishes."""
        squares = self._design.squares[self.columns.ids]
        slopes = self._design.slope_norm(self.slopes) ** 2
        if not slopes > 0:  # nothing but the penalty pulls
            return np.zeros(self.penalty.n_blocks)
        decrease = predicted_decrease(self.penalty, self.x, self.gradient, squares)
        # The floor keeps rounding errors from drifting along dependent columns.
        share = max(caution * min(1.0, np.sqrt(2 * decrease / slopes)), _LEAST_DAMPING)
        typical_curvature = slopes / (
            2 * max(abs(self.loss), 1.0 if self._fit.least < 0 else 1e-300)
        )
        sizes = self.penalty.block_sums(np.ones(len(self.x)))
        return share * typical_curvature * self.penalty.block_sums(squares) / sizes

    def advance(self, target: Floats, intercept_step: Any) -> float:
        """Move towards a target by Armijo's rule, and return the share of the way taken."""
        step = target - self.x
        change = self.columns.matvec(step)
        self._design.add_intercept(change, intercept_step)
        # The penalty is convex, so its chord serves for its slope.
        tilt = self.penalty.change(self.x, target) + float(self._linear @ step)
        promised = float(self.slopes @ change) + tilt
        noise = 2e-15 * (abs(self.loss) + float(np.abs(self.slopes) @ np.abs(self.predictions)))
        self.is_at_rounding_level = not -promised > noise

        def derivatives(length: float) -> tuple[float, float]:
            slope, bend, _ = self._fit.along(self.predictions, change, length)
            return slope + tilt, bend

        if self._try(target, self.predictions + change, intercept_step, 0.2 * promised + noise):
            return 1.0
        length = first_minimum(derivatives, promised) if promised < 0 else 0.0
        while length > 1e-14:
            x = target if length == 1 else self.penalty.project(self.x + length * step)
            predictions, allowed = self.predictions + length * change, _ARMIJO * length * promised
            if self._try(x, predictions, length * intercept_step, allowed + noise):
                return length
            length /= 4
        return 0.0

    def leap(self, target: Floats) -> None:
        """Move to a target, with the best intercept for it, if that is downhill."""
        predictions = self.predictions + self.columns.matvec(target - self.x)
        shift = self._fit.best_shift(predictions, 1e-6) if self._design.fit_intercept else 0.0
        self._try(target, predictions + shift, shift, 0.0)

    def _try(self, x: Floats, predictions: Floats, shift: Any, allowed_rise: float) -> bool:
        loss = self._fit.value(predictions)
        rise = loss - self.loss + self.penalty.change(self.x, x)
        if not rise + float(self._linear @ (x - self.x)) <= allowed_rise:
            return False
        self.x, self.predictions, self.intercept = x, predictions, self.intercept + shift
        self._refresh(loss)
        return True
