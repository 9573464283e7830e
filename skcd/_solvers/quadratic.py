"""The method for the squared loss, whose quadratic model is the loss itself."""

import numpy as np

from .._matrix.base import Submatrix
from .._matrix.design import Design
from .._typing import Floats
from .goal import Goal
from .gram_cache import GramCache
from .inner import InnerSolver
from .models import ColumnHessian
from .problem import Point, Problem
from .settings import Plan, Settings
from .working_set import WorkingSet


class QuadraticMethod:
    """May serve many problems on one design, as along a path, and keeps its Gram matrix."""

    def __init__(self, design: Design, settings: Settings) -> None:
        self._inner = InnerSolver(settings)
        self._grams = GramCache(design.matrix.n_bytes)

    @property
    def plan(self) -> Plan:
        return self._inner.planner.plan

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, float]:
        design, ids = problem.design, working_set.ids
        factors = None if design.means is None else np.sqrt(design.total_weight) * design.means[ids]
        hessian = ColumnHessian(
            Submatrix(design.matrix, ids), design.weights, design.squares[ids], factors
        )
        coef = point.coef.copy()
        coef[ids] = self._inner.minimise(
            hessian, self._grams, working_set.penalty, coef[ids], point.gradient[ids], goal
        )
        return coef, point.intercept
