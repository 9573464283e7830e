"""Working sets over rows, for a non-smooth loss on tall data.

Rows that lie well on one linear piece of their loss are replaced by their weighted mean, one row
for each piece. By convexity the smaller problem's objective is nowhere above the real one, so its
lower bound is a real one too, and the two agree once no merged row has changed its piece.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._losses.non_smooth import KinkFit, NonSmoothFit
from .._matrix.base import DataMatrix
from .._matrix.design import Design, measure
from .._matrix.local import LocalMatrix
from .._matrix.storage import canonical
from .._penalties.protocol import Penalty
from .._typing import Floats, MatrixLike
from .certificate import Certificate, bounded
from .goal import Goal
from .leverage import root_leverages
from .outer import solve
from .problem import Point, Problem, Start
from .series import Series
from .settings import Settings
from .smoothing import FixedSmoothing, Multipliers, SmoothedProblem
from .working_set import WorkingSet, highest


def non_smooth_series(
    design: Design,
    exact: NonSmoothFit,
    penalty: Penalty,
    unit: float,
    settings: Settings,
    linear: Floats | None = None,
) -> Series:
    """Choose the problem and the method for a non-smooth loss."""
    if (
        settings.method == "icd"
        or settings.metric not in ("auto", "variable")
        or settings.inner_steps
    ):
        raise ValueError(
            "A non-smooth loss is solved by proximal Newton steps with solver='auto' or "
            "'variable_metric', or with a fixed smoothing by 'pcdm' or 'approx'."
        )
    is_published = settings.method in ("pcdm", "approx")
    is_tall = design.matrix.shape[0] > max(4000, 8 * _batch_size(design, exact))
    if not design.matrix.is_local:  # round trips are dear, so any rows that fit are worth taking
        assert isinstance(design.matrix, DataMatrix)
        is_tall = design.matrix.can_take_rows(8 * _batch_size(design, exact))
    if is_tall and settings.working_set and not is_published and linear is None:
        relaxed = RelaxedProblem(design, exact, penalty, unit, settings)
        return Series(relaxed, RowSelection(relaxed, settings), settings)
    problem = SmoothedProblem(design, exact, penalty, unit, settings)
    problem.linear = linear
    method = FixedSmoothing(settings, problem) if is_published else Multipliers(settings)
    return Series(problem, method, settings)


def _batch_size(design: Design, exact: NonSmoothFit) -> int:
    """Return how many rows to take at a time.

    A sample of m rows leaves about n √(p / m) rows in doubt, and this m balances the two.
    """
    n_rows, size = design.matrix.shape
    if isinstance(exact, KinkFit):
        return int(n_rows ** (2 / 3) * (size + 1) ** (1 / 3)) + 10 * size
    return 10 * size + 200


class RelaxedProblem(SmoothedProblem):
    """Takes its lower bound from the last smaller problem, so a check needs no gradient."""

    chooses_columns = False
    #: The penalty that the last smaller problem had, and what its solution says.
    solved_with: Penalty | None = None
    bound = 0.0
    slopes: Floats | None = None
    known: tuple[Floats, Floats] | None = None

    def start(self, start: Start) -> Point:
        self.solved_with = self.slopes = None
        is_warm = start.slopes is not None and start.slopes.shape == self.exact.targets.shape
        if is_warm or (start.coef is None and self._may_hold_zero()):
            whole = SmoothedProblem(
                self.design, self.exact, self.penalty, self.unit, self._settings
            )
            point = whole.start(start)
            if is_warm or not whole.would_move(point):
                self.bound, self.solved_with = whole.certify(point, 0).bound, self.penalty
                self.slopes = start.slopes if is_warm else point.derivatives
                return self.evaluate(point.coef, point.intercept)
        return Problem.start(self, start)

    def _may_hold_zero(self) -> bool:
        """Whether the penalty outweighs the pull that mere noise would have on each column."""
        n_shares = 1 if isinstance(self.exact, KinkFit) else len(self.exact.targets)
        pulls = np.sqrt(self.design.squares / n_shares)
        return bool(self.penalty.violations(self.feasible(None), pulls).max() <= 0)

    def evaluate(self, coef: Floats, intercept: Any = 0.0) -> Point:
        if self.known is not None and self.known[0] is coef:
            predictions = self.known[1]
        else:
            predictions = self.design.matrix.matvec(coef) + intercept
        slopes = np.zeros(len(predictions)) if self.slopes is None else self.slopes
        loss = self.loss_of(predictions)
        return Point(coef, intercept, predictions, None, loss, slopes, np.empty(0))

    def certify(self, point: Point, tol: float) -> Certificate:
        bound = self.bound if self.solved_with is self.penalty else 0.0
        objective = point.loss + self.penalty.value(point.coef)
        return bounded(objective, bound, tol, self.rounding_scale(point.coef))


class RowSelection:
    def __init__(self, problem: RelaxedProblem, settings: Settings) -> None:
        assert isinstance(problem.design.matrix, DataMatrix)
        self._matrix = problem.design.matrix
        self._design = problem.design
        self._exact = problem.exact
        self._settings = settings
        self._rng = np.random.default_rng(settings.seed)
        self._batch = _batch_size(problem.design, problem.exact)
        self._penalty: Penalty | None = None
        self._is_sum = isinstance(problem.exact, KinkFit)
        self.plan = Multipliers(settings).plan

    @cached_property
    def _reach(self) -> Floats:
        return root_leverages(self._design, max(self._batch, 5000), self._rng)

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        assert isinstance(problem, RelaxedProblem)
        if self._penalty is not problem.penalty:
            self._penalty = problem.penalty
            self._kept = np.zeros(len(point.predictions), dtype=bool)
            self._is_settled = False
            self._n_wanted = self._batch * (3 if self._is_sum else 1)
            if not self._is_sum:
                self._kept[
                    highest(np.where(self._reach > 0, self._reach, -np.inf), self._batch)
                ] = True
            elif problem.slopes is None:
                return self._solve_sample(problem, point, goal)
        pieces, firmness = self._exact.sides(point.predictions, point.loss)
        self._keep(firmness / self._reach if self._is_sum else firmness, self._n_wanted)
        reached, problem.slopes = self._solve_merged(problem, point, pieces, goal)
        predictions = self._matrix.matvec(reached.coef) + reached.intercept
        now, beyond = self._exact.sides(
            predictions, problem.bound - problem.penalty.value(reached.coef)
        )
        strayed = (now != pieces) & ~self._kept
        # Of the rows that strayed, take those that did so first on the way, or that went furthest.
        urgency = firmness / (firmness + beyond + 1e-300) if self._is_sum else beyond
        self._keep(np.where(strayed, urgency, np.inf), self._batch)
        self._is_settled = not strayed.any()
        is_far = self._is_sum and np.count_nonzero(strayed) > self._batch
        self._n_wanted = 2 * self._n_wanted if is_far else self._batch // 4
        return self._best_between(problem, point, reached, predictions)

    def _keep(self, firmness: Floats, count: int) -> None:
        """Keep the least firm rows from now on."""
        self._kept[highest(np.where(self._reach > 0, -firmness, -np.inf), count)] = True

    def _best_between(
        self, problem: RelaxedProblem, point: Point, reached: Point, predictions: Floats
    ) -> tuple[Floats, Any]:
        """Step back from the smaller problem's solution while that lowers the real objective."""
        coef, intercept = reached.coef, reached.intercept
        before = point.loss + problem.penalty.value(point.coef)
        for _ in range(8):
            if problem.loss_of(predictions) + problem.penalty.value(coef) <= before:
                break
            coef, intercept = (2 * point.coef + coef) / 3, (2 * point.intercept + intercept) / 3
            predictions = (2 * point.predictions + predictions) / 3
        else:
            coef, intercept, predictions = point.coef, point.intercept, point.predictions
        problem.known = coef, predictions
        return coef, intercept

    def _solve_sample(
        self, problem: RelaxedProblem, point: Point, goal: Goal
    ) -> tuple[Floats, Any]:
        """Find a first point from a sample of rows, drawn by their leverage."""
        chances = self._reach**2 * self._exact.relative_weights()
        chances = np.minimum(chances * (self._batch / chances.sum()), 1)
        rows = np.flatnonzero(self._rng.random(len(chances)) < chances)
        fit = self._exact.on(
            self._exact.targets[rows], self._exact.weights_of(rows) / chances[rows]
        )
        start = Start(point.coef, point.intercept) if point.coef.any() else Start()
        reached = self._solve(problem, self._matrix.take_rows(rows), fit, start, None, goal)[0]
        return reached.coef, reached.intercept

    def _solve_merged(
        self, problem: RelaxedProblem, point: Point, pieces: np.ndarray, goal: Goal
    ) -> tuple[Point, Floats]:
        exact, rows = self._exact, np.flatnonzero(self._kept)
        parts, targets, weights = (
            [self._matrix.take_rows(rows)],
            [exact.targets[rows]],
            [exact.weights_of(rows)],
        )
        members = []
        for piece in (1, 2):
            belongs = (pieces == piece) & ~self._kept
            shares = belongs * (1.0 if exact.weights is None else exact.weights)
            if (total := shares.sum()) > 0:
                parts.append(self._matrix.rmatvec(shares)[None] / total)
                targets.append(np.array([shares @ exact.targets / total]))
                weights.append(np.array([total]))
                members.append(belongs)
        fit = exact.on(np.concatenate(targets), np.concatenate(weights))
        array = sp.vstack(parts, format="csr") if sp.issparse(parts[0]) else np.vstack(parts)
        centre = None
        if problem.slopes is not None:
            merged = [problem.slopes[belongs].sum() for belongs in members]
            centre = np.concatenate([problem.slopes[rows], merged])
        start = Start(point.coef, point.intercept, centre)
        coarsest = exact.on(targets[0], weights[0]).first_smoothing(point.predictions[rows])
        reached, problem.bound = self._solve(problem, array, fit, start, coarsest, goal)
        problem.solved_with = problem.penalty
        slopes = np.zeros(len(pieces))
        for place, belongs in enumerate(members, len(rows)):
            slopes[belongs] = reached.derivatives[place] / np.concatenate(weights)[place]
        slopes *= 1.0 if exact.weights is None else exact.weights
        slopes[rows] = reached.derivatives[: len(rows)]
        return reached, slopes

    def _solve(
        self,
        problem: RelaxedProblem,
        array: MatrixLike,
        fit: NonSmoothFit,
        start: Start,
        coarsest: float | None,
        goal: Goal,
    ) -> tuple[Point, float]:
        """Solve a smaller problem: roughly if it is a sample, which has no ``coarsest``."""
        matrix = LocalMatrix(canonical(array, 1), self._settings.n_threads)
        design = measure(matrix, fit.weights, self._design.fit_intercept)
        tol, doubt = (
            goal.final / goal.objective,
            goal.monitor.history["gap"][-1] / goal.unit / goal.objective,
        )
        if coarsest is None:
            tol = 2 * matrix.shape[1] / matrix.shape[0]
        elif not self._is_sum:  # its first working sets are never the right ones
            tol, coarsest = max(tol, 0.03 * doubt * (not self._is_settled)), 0.03 * doubt * coarsest
        settings = replace(self._settings, tol=tol, polish=False)
        smaller = SmoothedProblem(design, fit, problem.penalty, 1.0, settings)
        smaller.null_loss = problem.null_loss
        if coarsest:
            smaller.coarsest = max(3 * coarsest, 1e-5 * problem.coarsest)
        share = min(1.0, matrix.pass_cost / self._matrix.pass_cost)
        method, monitor = Multipliers(settings), goal.monitor.nested(share)
        if coarsest and isinstance(fit, KinkFit):
            # An objective far below the real one means that too few rows were kept.
            monitor.give_up_below = 0.98 * goal.objective
        solution, reached = solve(smaller, method, smaller.start(start), settings, monitor)
        goal.monitor.passes += share * monitor.passes
        self.plan = replace(method.plan, n_threads=self._matrix.n_threads)
        return reached, solution.objective - solution.error
