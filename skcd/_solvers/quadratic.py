"""The method for the squared loss, whose quadratic model is the loss itself."""

from functools import partial
from typing import Any

import numpy as np

from .._matrix.base import Submatrix
from .._matrix.design import Design
from .._typing import Floats, Indices
from .goal import Goal
from .gram_cache import GramCache
from .hessians import ColumnHessian
from .inner import InnerSolver
from .intercepts import Intercepts
from .problem import Point, Problem
from .settings import Plan, Settings
from .working_set import WorkingSet


def least_squares_hessian(design: Design, ids: Indices, constant_row: float = 0.0) -> ColumnHessian:
    """Return the Hessian on some columns, centred or else with a further row of one value."""
    squares, intercepts = design.squares[ids], None
    if design.means is not None:
        intercepts = Intercepts.dense(np.sqrt(design.total_weight) * design.means[ids])
        if design.outputs is not None:
            intercepts.channels, intercepts.size = design.outputs[ids], design.n_outputs
    elif constant_row:
        intercepts = Intercepts.dense(np.full(len(ids), constant_row), 1.0)
    return ColumnHessian(Submatrix(design.matrix, ids), design.weights, squares, intercepts)


class QuadraticMethod:
    """May serve many problems on one design, as along a path, and keeps its Gram matrix."""

    def __init__(self, design: Design, settings: Settings, constant_row: float = 0.0) -> None:
        self._inner = InnerSolver(settings)
        self._hessian_on = partial(least_squares_hessian, design, constant_row=constant_row)
        self._grams = GramCache(self._hessian_on)
        self._last: ColumnHessian | None = None

    @property
    def plan(self) -> Plan:
        return self._inner.planner.plan

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        ids = working_set.ids
        if self._last is None or not np.array_equal(self._last.columns.ids, ids):
            self._last = self._hessian_on(ids)
        coef = point.coef.copy()
        coef[ids] = self._inner.minimise(
            self._last, self._grams, working_set.penalty, coef[ids], point.gradient[ids], goal
        )
        return coef, point.intercept
