"""A linear SVM as a task. Its strength is 1 / C, and its ``slopes`` are minus the dual's β."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..._engine.monitor import Monitor
from ..._engine.route import (
    solver_for,
    svm_dual_is_unfit,
    svm_dual_solver,
    svm_may_repack,
    svm_may_round,
    svm_may_stream,
)
from ..._engine.settings import Settings
from ..._matrix.design import Design, require_finite
from ..._matrix.transposed import Transpose, transposed
from ..._penalties.separable import Separable
from ..._typing import Floats, Indices
from ..base.validation import Data
from .building import design_maker
from .penalised import Observer, PenalisedTask
from .solutions import Models, Solutions, Start


@dataclass
class ConstantColumnTask(PenalisedTask):
    """The intercept is penalised, as the coefficient of a last column that holds ``scaling``."""

    scaling: float = 1.0

    def _to_user(self, support: Indices, values: Floats, intercepts: Floats) -> Models:
        is_feature = support < self.design.size - 1
        intercepts = self.scaling * values[:, ~is_feature].sum(axis=1, keepdims=True)
        return Models(
            self.design.size - 1, support[is_feature], values[:, None, is_feature], intercepts
        )

    def _to_solver(self, models: Models) -> tuple[Floats, Floats]:
        coordinates = np.hstack([self.layout.coordinates(models), models.intercepts / self.scaling])
        return coordinates, np.zeros_like(models.intercepts)


@dataclass
class SvmTask:
    """Its task minimises the objective over C."""

    task: PenalisedTask
    is_primal: bool
    weight_scale: float

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        strengths = strengths / self.weight_scale
        if self.is_primal and start is not None and start.slopes is not None:
            # Slopes are in units of C, which may have changed. The largest was at its limit.
            weights = self.task.design.sample_weights
            sizes = np.abs(start.slopes) / (1.0 if weights is None else np.maximum(weights, 1e-300))
            start = start._replace(slopes=start.slopes / max(1 / strengths[0], sizes.max()))
        solutions = self.task.solve(strengths, start, observer)
        solutions.rescale(1 / strengths)
        if self.is_primal:
            solutions.slopes = solutions.slopes / strengths[-1]
        return solutions

    def without_loss(self, strengths: Floats, intercept: float) -> Solutions:
        return self.task.without_loss(strengths, intercept)

    def critical_strength(self) -> float:
        return np.inf  # no penalty of finite strength gives zeros


#: Makes a task from its targets.
SvmTasks = Callable[[Floats, Monitor], SvmTask]


@dataclass
class EitherTask:
    """Makes the dual or the primal, whichever suits the weakest penalty that it is given."""

    #: Is told whether to try the dual, and the first strengths.
    make: Callable[[bool, Floats], SvmTask]
    largest_dual_C: float
    tasks: dict[bool, SvmTask] = field(default_factory=dict)

    def _task(self, strengths: Floats) -> SvmTask:
        weakest = float(strengths.min())
        is_dual = self.largest_dual_C == np.inf or weakest * self.largest_dual_C > 1
        if is_dual not in self.tasks:
            self.tasks = {is_dual: self.make(is_dual, strengths)}
        return self.tasks[is_dual]

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        return self._task(strengths).solve(strengths, start, observer)

    def without_loss(self, strengths: Floats, intercept: float) -> Solutions:
        return self._task(strengths).without_loss(strengths, intercept)

    def critical_strength(self) -> float:
        return np.inf  # as for either form


@dataclass
class Machine:
    """What the tasks of a fit share. ``scaling`` is None for a free intercept, and 0 for none."""

    data: Data
    design: Design
    make_loss: Callable[[Floats], Any]
    scaling: float | None
    settings: Settings
    options: dict[str, Any]

    def dual_tasks(self, only_C: float = np.inf) -> SvmTasks | None:
        """Return what makes a task on the samples, unless they do not suit that. ``only_C`` is
        finite if there will be a single solve."""
        design, scaling, settings = self.design, self.scaling, self.settings
        matrix = design.surveyed().matrix if scaling is None else design.matrix
        squares = matrix.row_norms()
        require_finite(matrix, squares)
        if matrix.is_local:
            may_round = svm_may_round(matrix, settings, squares)
            may_repack = svm_may_repack(matrix, settings, squares, only_C * self.data.weight_scale)
            rows = transposed(matrix, may_round, svm_may_stream(len(squares), settings), may_repack)
        else:
            rows = Transpose(matrix.transposed())

        def task(targets: Floats, monitor: Monitor) -> SvmTask:
            own, loss = rows._replace(matrix=rows.matrix.fresh()), self.make_loss(targets)
            solver = svm_dual_solver(matrix.fresh(), own, squares, loss, scaling, settings, monitor)
            penalty = Separable(design.size, l2=1.0)
            inner = PenalisedTask(solver, monitor, design, penalty, **self.options)
            return SvmTask(inner, False, self.data.weight_scale)

        return None if svm_dual_is_unfit(matrix, settings, rows.matrix, squares) else task

    def primal_tasks(self, l1_ratio: float, n_tasks: int) -> SvmTasks:
        """Return what makes a task on the features."""
        design, scaling = self.design, self.scaling
        if scaling:
            design = Design(design.matrix.with_constant(scaling), self.data.weights, False)
        own_design = design_maker(design, n_tasks)
        kind: Any = partial(ConstantColumnTask, scaling=scaling) if scaling else PenalisedTask

        def task(targets: Floats, monitor: Monitor) -> SvmTask:
            own, loss = own_design(), self.make_loss(targets)
            penalty = Separable(own.size, l1_ratio, 1 - l1_ratio)
            # Where the best intercept is not unique, take the middle one, as libsvm does.
            solver = solver_for(
                own, loss, penalty, 1.0, self.settings, monitor, centres_intercept=scaling is None
            )
            inner = kind(solver, monitor, own, penalty, **self.options)
            return SvmTask(inner, True, self.data.weight_scale)

        return task
