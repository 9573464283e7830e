"""Problems in which one side has no weight, so that a free intercept alone removes the loss."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._typing import Floats
from ..base.validation import Data
from .penalised import Observer
from .solutions import Models, Solutions, Start

#: A score at which every classifier's loss is exactly zero, as exp(-FAR) underflows.
FAR = 1000.0


def usable(start: Start | None, data: Data) -> Start | None:
    """Drop a warm start that is at ``FAR`` for a class with weight: no solver returns from it."""
    if start is None:
        return None
    is_far = np.abs(start.intercept) == FAR
    if is_far.ndim:  # one for each class
        is_far &= np.bincount(data.y, data.weights) > 0
    return None if is_far.any() else start


@dataclass
class InterceptOnly:
    """The loss has vanished at ``intercept``, which leaves the least value of the penalty."""

    task: Any
    intercept: float

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        return self.task.without_loss(strengths, self.intercept)

    def critical_strength(self) -> float:
        return 0.0


@dataclass
class SomeClasses:
    """A multinomial task on the classes that have weight. The others are never predicted."""

    task: Any
    present: np.ndarray

    def _expand(self, models: Models) -> Models:
        count, size = len(models.values), len(self.present)
        values = np.zeros((count, size, len(models.support)))
        intercepts = np.full((count, size), -FAR)
        values[:, self.present], intercepts[:, self.present] = models.values, models.intercepts
        return models._replace(values=values, intercepts=intercepts)

    def solve(
        self, strengths: Floats, start: Start | None = None, observer: Observer | None = None
    ) -> Solutions:
        if start is not None:
            start = Start(start.coef[self.present], start.intercept[self.present])
        whole = observer and (lambda models: observer(self._expand(models)))
        solutions = self.task.solve(strengths, start, whole)
        solutions.models = self._expand(solutions.models)
        solutions.parts = solutions.parts and self._expand(solutions.parts)
        return solutions

    def critical_strength(self) -> float:
        return float(self.task.critical_strength())
