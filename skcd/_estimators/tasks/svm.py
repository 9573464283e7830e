"""A linear SVM as a task. Its strength is 1 / C, and its ``slopes`` are minus the dual's β."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Floats, Indices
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
