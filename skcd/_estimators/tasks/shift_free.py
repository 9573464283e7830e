"""A loss that no shift of the predictions changes, such as Cox's."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats, Indices
from .penalised import Observer, PenalisedTask
from .solutions import LOSS, OBJECTIVE, Models, Solutions


@dataclass
class ShiftFreeTask(PenalisedTask):
    """The solver keeps an intercept, by which it centres the columns, and the model has none."""

    #: What the objective has beyond the solver's.
    least: float = 0.0

    def solve_from(
        self, strengths: Floats, starts: Models | None, slopes: Any, observer: Observer | None
    ) -> Solutions:
        solutions = super().solve_from(strengths, starts, slopes, observer)
        solutions.models.intercepts.fill(0)
        solutions.outcomes[:, [OBJECTIVE, LOSS]] += self.least
        solutions.history[2] += self.least
        return solutions

    def _to_user(self, support: Indices, values: Floats, intercepts: Floats) -> Models:
        return super()._to_user(support, values, intercepts)._replace(intercepts=0 * intercepts)

    def _to_solver(self, models: Models) -> tuple[Floats, Floats]:
        return super()._to_solver(models)[0], np.zeros_like(models.intercepts)
