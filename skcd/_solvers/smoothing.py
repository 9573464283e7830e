"""Non-smooth losses, solved through smoothed ones and certified without the smoothing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._losses.data_fit import Curvature
from .._losses.non_smooth import NonSmoothFit
from .._matrix.design import Design
from .._penalties.protocol import Penalty
from .._typing import Floats
from .certificate import Certificate, best_bound, bounded, free_of_unpenalised
from .direct import method_for
from .goal import Goal
from .problem import Point, Problem, Start
from .projection import orthogonalise
from .proximal_newton import Guess, ProximalNewton
from .settings import Plan, Settings
from .working_set import WorkingSet


class SmoothedProblem(Problem):
    """The objective has the ``exact`` loss, and ``data_fit`` is its current smoothing."""

    def __init__(
        self, design: Design, exact: NonSmoothFit, penalty: Penalty, unit: float, settings: Settings
    ) -> None:
        self.exact = exact
        self._settings = settings
        self.is_published = settings.method in ("pcdm", "approx")
        zeros = np.zeros(len(exact.targets))
        #: The smoothing that suits a cold start.
        self.coarsest = exact.first_smoothing(zeros) or 1.0
        super().__init__(design, exact.recentred(self.coarsest, None), penalty, unit)
        self.null_loss = exact.value(zeros)

    def is_cheap(self) -> bool:
        # The method of multipliers ends on a vertex after finitely many rounds.
        return self.design.matrix.pass_cost + min(self.design.matrix.shape) ** 3 / 10 <= 3e5

    def smooth(self, smoothing: float, centre: Floats | None) -> None:
        self.smoothing = self._settings.smoothing or smoothing
        if self.is_published:
            self.data_fit = self.exact.published(self.smoothing)
        else:
            self.data_fit = self.exact.recentred(self.smoothing, centre)

    def smoothing_for(self, objective: float) -> float:
        """Return the fixed smoothing that costs half of the tolerance."""
        accuracy = max(self._settings.tol, 1e-12) * abs(objective)
        return accuracy / (2 * self.exact.diameter()) or 1.0

    def start(self, start: Start) -> Point:
        centre = start.slopes
        if centre is not None and centre.shape != self.exact.targets.shape:
            centre = None
        if self.is_published:
            self.smooth(self.smoothing_for(self.null_loss), None)
        else:
            self.smooth(self.coarsest * (1 if start.coef is None else 0.1), centre)
        point = super().start(start)
        if start.coef is not None or self.is_published or self.would_move(point):
            return point
        # Zero may be optimal, which only the slopes of the loss itself can show.
        self.smooth(1e-12 * self.coarsest, None)
        sharp = self.evaluate(point.coef, point.intercept)
        is_optimal = not self.would_move(sharp)
        self.smooth(self.coarsest, sharp.derivatives if is_optimal else None)
        return sharp if is_optimal else point

    def would_move(self, point: Point) -> bool:
        return bool(self.penalty.violations(point.coef, point.gradient).max() > 0)

    def loss_of(self, predictions: Floats) -> float:
        return self.exact.value(predictions)

    def certify(self, point: Point, tol: float) -> Certificate:
        objective = self.loss_of(point.predictions) + self.regulariser(point.coef)
        return bounded(objective, self._bound(point), tol, self.rounding_scale(point.coef))

    def rounding_scale(self, coef: Floats) -> float:
        """The loss grows in proportion to errors in the predictions, whose terms may cancel."""
        terms = float(np.abs(coef) @ np.sqrt(self.design.squares / self.design.total_weight))
        return self.null_loss + terms * self._steepness

    @cached_property
    def _steepness(self) -> float:
        targets = self.exact.targets
        step = float(np.abs(targets).max()) or 1.0
        return (self.exact.value(targets + step) + self.exact.value(targets - step)) / (2 * step)

    def _bound(self, point: Point) -> float:
        slopes = point.derivatives
        dual: tuple[Floats, Floats] | None = slopes, point.gradient
        imbalance = self.design.fit_intercept * abs(slopes.sum())
        if len(self.penalty.unpenalised()) or imbalance > 1e-14 * np.abs(slopes).sum():
            # Slopes move in proportion to their room in Q, or a little regardless if they must.
            room = self.exact.room(slopes)
            dual = free_of_unpenalised(self, point, Curvature(room))
            if dual is None:
                room = room + 1e-4 * (room.max() or 1.0) * self.exact.relative_weights()
                dual = free_of_unpenalised(self, point, Curvature(room))
        limit = 1.0 if dual is None else self.exact.feasible(dual[0])
        bound = best_bound(self, point, dual, lambda v: float(v @ self.exact.targets), limit)
        if dual is None or limit < 1 - 1e-13 or self._anchor is None:
            return bound
        # The anchor's gradient is zero, so moving towards it scales the whole gradient down.
        near, far = (float(v @ self.exact.targets) for v in (dual[0], self._anchor))
        scales = self.penalty.dual_scales(dual[1])
        return max(
            bound, *(-s * near - (1 - s) * far - self.penalty.conjugate(dual[1], s) for s in scales)
        )

    @cached_property
    def _anchor(self) -> Floats | None:
        """Slopes in Q that cancel a linear term, if it outweighs the penalty and there are any."""
        exact, linear = self.exact, self.linear
        if linear is None or max(self.penalty.dual_scales(linear)) >= 1:
            return None
        slopes_at = exact.recentred(1.0, None).derivatives
        inside = 0.45 * slopes_at(exact.targets - 2) + 0.55 * slopes_at(exact.targets + 2)
        for _ in range(10):  # damped steps from near the middle of Q
            curvature = Curvature(exact.room(inside) ** 2)
            anchor = orthogonalise(self.design, np.arange(len(linear)), inside, curvature, linear)
            if anchor is None or exact.feasible(anchor) == 1:
                return anchor
            steps = ((anchor - inside) / 2**k for k in range(1, 30))
            inside += 0.9 * next((s for s in steps if exact.feasible(inside + s) == 1), 0.0)
        return None


class Multipliers:
    """The method of multipliers: solve a smoothed problem, centre on its slopes, repeat."""

    def __init__(self, settings: Settings) -> None:
        self._newton = ProximalNewton(settings)
        self._penalty: Penalty | None = None
        self._n_steps = 0

    @property
    def plan(self) -> Plan:
        return self._newton.plan

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        assert isinstance(problem, SmoothedProblem)
        slopes, ids, exact = point.derivatives, working_set.ids, problem.exact
        # The gap is the smoothed problem's own, plus this slack that only a new centre removes.
        slack = exact.value(point.predictions) - float(slopes @ (point.predictions - exact.targets))
        goal = replace(goal, slope_norm=problem.design.slope_norm(slopes), loss=abs(goal.objective))
        guess = None
        # After an exact fit the slopes are rounding errors, and so is any estimate from them.
        is_exact_fit = np.abs(slopes).max() < 1e-13
        error = goal.error(working_set.penalty, point.coef[ids], point.gradient[ids])
        if self._penalty is not None and self._penalty is not problem.penalty:  # along a path
            problem.smooth(max(problem.smoothing, 0.01 * problem.coarsest), slopes)
        elif _is_lost_in_rounding(goal):
            problem.smooth(min(100 * problem.smoothing, 10 * problem.coarsest), slopes)
        elif (error <= slack or is_exact_fit) and self._n_steps:
            shrink = 0.2 if self._n_steps <= 5 else 0.5 if self._n_steps <= 10 else 0.9
            before, curvature = problem.smoothing, problem.data_fit.curvature(point.predictions)
            problem.smooth(max(shrink * before, 1e-7 * problem.coarsest), slopes)
            # Supposing that the same rows stay on their kinks leads straight to the vertex.
            curvature.weights *= before / problem.smoothing
            guess = Guess(
                curvature, slopes + curvature.weights * (point.predictions - exact.targets)
            )
            self._n_steps = 0
        self._penalty = problem.penalty
        goal.final = max(0.3 * goal.final, 0.003 * slack)
        goal.interim = goal.final if working_set.complete else max(goal.final, 0.3 * error)
        goal.patience += 10 * len(ids) ** 2 + 1e6
        result = self._newton.improve(problem, point, working_set, goal, guess)
        self._n_steps += max(1, self._newton.n_steps)
        return result


def _is_lost_in_rounding(goal: Goal) -> bool:
    """Whether a tiny gap has stopped falling. Slopes carry rounding errors over the smoothing."""
    gaps = goal.monitor.history["gap"]
    return len(gaps) > 2 and 0.5 * gaps[-3] < gaps[-1] < 1e-8 * goal.unit * goal.objective


@dataclass
class FixedSmoothing:
    """SPCDM, or its accelerated form: PCDM or APPROX on a loss with one smoothing."""

    settings: Settings
    problem: SmoothedProblem

    def __post_init__(self) -> None:
        self._method = method_for(
            self.problem.design, self.problem.exact.published(1), self.settings
        )

    @property
    def plan(self) -> Plan:
        return self._method.plan

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        assert isinstance(problem, SmoothedProblem)
        # The accuracy is relative to an optimum that is only found on the way.
        if problem.smoothing_for(goal.objective) < 0.8 * problem.smoothing:
            problem.smooth(problem.smoothing_for(goal.objective), None)
        goal = replace(goal, squares=goal.squares / problem.smoothing, final=0.1 * goal.final)
        goal.patience *= 10
        return self._method.improve(problem, point, working_set, goal)
