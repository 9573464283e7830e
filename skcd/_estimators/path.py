"""Fit an estimator at a sequence of strengths, each from the solution before it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._solvers.problem import Start
from .._solvers.solution import Solution
from .._typing import Floats
from .parameters import COUNT, number
from .run import Run
from .tasks import Task

GRID_RULES = {"eps": number(lambda value: 0 < value <= 1, "a number in (0, 1]")}


def count_strengths(values: Any, name: str) -> int:
    """Check a grid, given as a count or as values, and return its length."""
    if COUNT.accepts(values):
        return int(values)
    grid = np.array(values, dtype=np.float64)
    if grid.ndim != 1 or grid.size == 0 or not (np.isfinite(grid) & (grid >= 0)).all():
        raise ValueError(f"{name} must be a count >= 1 or finite values >= 0, got {values!r}.")
    return len(grid)


def make_grid(values: Any, eps: float, tasks: Sequence[Task], run: Run) -> Floats:
    """Return strengths in decreasing order: those given, or a count of them down from the top."""
    if not COUNT.accepts(values):
        return np.sort(np.array(values, dtype=np.float64))[::-1].copy()
    top = max(task.critical_strength(run.monitor(shown=False)) for task in tasks)
    # With nothing to explain, every strength gives zeros, and any positive grid will do.
    return (top or np.finfo(float).resolution) * np.geomspace(1, eps, values)


def trace(task: Task, strengths: Floats, start: Start | None, run: Run) -> list[Solution]:
    return [
        task.solve(strength, None if step else start, run.monitor())
        for step, strength in enumerate(strengths)
    ]
