"""A task is one optimisation problem of a fit, at any strengths of its penalty."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..._engine.monitor import Monitor
from ..._engine.path import Solver
from ..._matrix.design import Design
from ..._penalties.regulariser import Regulariser
from ..._typing import Floats, Indices
from .layout import Layout
from .rounding import joint_roundings, single
from .solutions import GAP, N_OUTCOMES, OBJECTIVE, PASSES, Models, Solutions, Start

#: The most entries in the columns of a model that is rounded as a whole, and in the model itself.
_JOINTLY_ROUNDED, _LONGEST_ROUNDED = 1e7, 1000

#: Is shown the model at each check, and returns whether to stop.
Observer = Callable[[Models], bool]


class Task(Protocol):
    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        """Solve at each strength in turn, from ``start`` or else from this task's last solution."""

    def critical_strength(self) -> float:
        """Return the smallest strength at which every penalised coefficient is zero."""


#: Makes a task when its turn comes, so that a fit holds the vectors of few tasks at a time.
TaskFactory = Callable[[Monitor], Task]


class Centring(NamedTuple):
    """What was taken off each output's targets. Adding it to an intercept rounds that by some e,
    which raises the objective by at most ``cost * |e| ** power``."""

    means: Any = 0.0
    cost: float = 0.0
    power: int = 2

    def rounding(self, intercepts: Floats) -> Floats:
        errors = intercepts + self.means - self.means - intercepts
        return self.cost * np.add.reduce(np.abs(errors) ** self.power, 1)


@dataclass
class PenalisedTask:
    """Translates for a solver, whose intercepts lack ``centring`` and the design's shifts."""

    solver: Solver
    monitor: Monitor
    design: Design
    penalty: Regulariser
    single_precision: bool
    layout: Layout = Layout()  # noqa: RUF009 - a tuple
    centring: Centring = Centring()  # noqa: RUF009 - a tuple
    keeps_slopes: bool = False
    #: A piecewise linear loss ties zero with other points at the critical strength itself, so it
    #: needs a grid that starts this share above it.
    margin: float = 0.0

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        if start is None:
            return self.solve_from(strengths, None, None, observer)
        return self.solve_from(strengths, Models.of(*start[:2]), start.slopes, observer)

    def solve_from(
        self, strengths: Floats, starts: Models | None, slopes: Any, observer: Observer | None
    ) -> Solutions:
        """``starts`` has a model for the first strength, or for each."""
        if observer is not None:
            self.monitor.observe(
                lambda x, b: observer(
                    self.layout.summed(self._to_user(np.arange(len(x)), x[None], b[None]))
                )
            )
        first = () if starts is None else (*self._to_solver(starts), slopes)
        support, values, intercepts, outcomes = self.solver.run(strengths, *first)
        if self.penalty.n_blocks < self.penalty.size and self.design.fit_intercept:
            self._clear_empty_columns(support, values, strengths[-1])
        solutions = Solutions(
            self._to_user(support, values, intercepts), outcomes, self.solver.history(),
            self.solver.account(), self.solver.slopes() if self.keeps_slopes else None,
        )  # fmt: skip
        # The model is judged as it is stored. An intercept that undoes a shift has few digits left.
        if self.single_precision or self.design.shifts is not None:
            self._restate(solutions, strengths)
        elif self.centring.cost:
            outcomes[:, GAP] += self.centring.rounding(intercepts)
            solutions.history[3, -1] = outcomes[-1, GAP]
        return self._add_parts(solutions)

    def _add_parts(self, solutions: Solutions) -> Solutions:
        if self.layout.sums is not None:
            solutions.parts = solutions.models
            solutions.models = self.layout.summed(solutions.parts)
        return solutions

    def critical_strength(self) -> float:
        return (1 + self.margin) * self.solver.critical_strength()

    def without_loss(self, strengths: Floats, intercept: float) -> Solutions:
        """Return the solutions, given an intercept at which the loss vanishes."""
        least = [self.penalty.least(strength) for strength in strengths]
        points, count = np.array([point for point, _ in least]), len(strengths)
        models = self._to_user(np.arange(points.shape[1]), points, np.zeros((count, 1)))
        outcomes = np.zeros((count, N_OUTCOMES))
        outcomes[:, OBJECTIVE] = [value / self.design.n_samples for _, value in least]
        history = np.array([[0.0], [0.0], [outcomes[-1, OBJECTIVE]], [0.0], [0.0]])
        models = models._replace(intercepts=np.full((count, 1), intercept))
        slopes = np.zeros(self.design.n_samples)
        return self._add_parts(Solutions(models, outcomes, history, slopes=slopes))

    def _clear_empty_columns(self, support: Indices, values: Floats, strength: float) -> None:
        """Rounding in a group's update leaks into its empty and constant columns."""
        is_empty = self.design.column_squares()[support] == 0
        if np.count_nonzero(is_empty):
            values[:, is_empty] = self.penalty.least(strength)[0][support[is_empty]]

    def _to_user(self, support: Indices, values: Floats, intercepts: Floats) -> Models:
        columns, values = self.layout.by_column(support, values)
        if self.design.shifts is None:
            intercepts = intercepts + self.centring.means
        else:
            shifts = self.design.shifts[columns]
            intercepts = _wide_sum(intercepts, self.centring.means, -values, shifts)
        size = self.design.size // self.design.n_outputs
        return self.layout.in_features(Models(size, columns, values, intercepts))

    def _to_solver(self, models: Models) -> tuple[Floats, Floats]:
        models = self.layout.in_columns(models)
        intercepts = models.intercepts - self.centring.means
        if self.design.fit_intercept and self.design.surveyed().shifts is not None:
            shifts = self.design.shifts[models.support]  # type: ignore[index]
            intercepts = _wide_sum(models.intercepts, -self.centring.means, models.values, shifts)
        return self.layout.coordinates(models), intercepts

    def _objectives(self, strengths: Floats, models: Models) -> Floats:
        objectives = np.empty(len(strengths))
        for own, some in models.batches():
            objectives[own] = self.solver.objectives(strengths[own], *self._to_solver(some))
        return objectives

    def _restate(self, solutions: Solutions, strengths: Floats) -> None:
        exact = solutions.models
        if not self.single_precision:
            return solutions.restate(exact, self._objectives(strengths, exact), np.inf)
        stored, room = self._rounded(exact), solutions.room(self.solver.tol)
        objectives = self._objectives(strengths, stored)
        limits = solutions.outcomes[:, OBJECTIVE] + room
        for step in np.flatnonzero(objectives > limits).tolist():
            for other in self._joint_roundings(exact.only(step)):
                (objective,) = self._objectives(strengths[step : step + 1], other)
                if objective < objectives[step]:
                    stored.values[step], stored.intercepts[step] = other[2:]
                    objectives[step] = objective
                if objective <= limits[step]:
                    break
        return solutions.restate(stored, objectives, room)

    def _joint_roundings(self, model: Models) -> Iterator[Models]:
        """Yield none if that would take too long, and none that crosses a bound."""
        entries = np.append(model.values, model.intercepts)
        used, matrix = np.flatnonzero(entries), self.design.matrix
        size = len(used) * (len(used) + sum(matrix.shape))
        is_small = 0 < len(used) <= _LONGEST_ROUNDED and size < _JOINTLY_ROUNDED
        if (
            self.layout.n_outputs > 1
            or self.layout.sums is not None
            or not (matrix.is_local and is_small)
        ):
            return

        def holding(rows: Floats) -> Models:
            return model._replace(values=rows[:, None, :-1], intercepts=rows[:, -1:])

        units = np.zeros((len(used), len(entries)))
        units[np.arange(len(used)), used] = 1
        moves, shifts = self._to_solver(holding(units))
        effects = matrix.matvec(moves.T) + (shifts + self.centring.means).T
        if (weights := self.design.sample_weights) is not None:
            effects *= np.sqrt(weights)[:, None]
        for candidate in joint_roundings(entries[used], effects):
            entries[used] = candidate
            rounded = holding(entries[None])
            if self.penalty.allows(self._to_solver(rounded)[0][0]):
                yield rounded

    def _rounded(self, models: Models) -> Models:
        """Return models that float32 can hold, with intercepts that make up for the rounding."""
        values, intercepts = self.layout.rounded(models), models.intercepts
        if self.design.fit_intercept and self.design.shifts is None and self.layout.is_plain:
            means = self.design.column_means()[:: self.layout.n_outputs][models.support]
            intercepts = intercepts - (values - models.values) @ means
        elif self.design.fit_intercept:
            change = Models(
                *models[:2], values - models.values, intercepts * 0 + self.centring.means
            )
            intercepts = intercepts.copy()
            for own, some in change.batches():
                moves, shifted = self._to_solver(some)
                moves *= self.design.column_means()
                means = moves.reshape(len(moves), -1, self.layout.n_outputs).sum(axis=1)
                intercepts[own] = intercepts[own] - shifted - means
        return Models(*models[:2], values, single(intercepts))


def _wide_sum(intercepts: Floats, means: Any, values: Floats, shifts: Floats) -> Floats:
    """``intercepts + means + values @ shifts``, whose terms cancel, in any extended precision."""
    moved = shifts.nonzero()[0]
    product = values[..., moved].astype(np.longdouble) @ shifts[moved]
    return (product + means + intercepts).astype(np.float64)


@dataclass
class GuidedTask:
    """A loss that is not convex, started at each strength from the solution of a convex one."""

    task: PenalisedTask
    guide: PenalisedTask

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        if start is not None:
            return self.task.solve(strengths, start, observer)
        guesses = self.guide.solve(strengths)
        starts = guesses.parts or guesses.models
        spent = guesses.outcomes[:, PASSES]
        self.task.monitor.max_passes = self.guide.monitor.max_passes - spent.max()
        solutions = self.task.solve_from(strengths, starts, None, observer)
        solutions.outcomes[:, PASSES] += spent
        solutions.history[0] += spent[-1]
        return solutions

    def critical_strength(self) -> float:
        return self.task.critical_strength()
