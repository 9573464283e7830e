"""Least squares by preconditioned conjugate gradients: ICD with one block that holds everything."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._matrix.base import DataMatrix
from .._matrix.design import Design
from .._typing import Floats
from .conjugate_gradients import Operator, conjugate_gradients, diagonal_and_rows
from .goal import Goal
from .problem import Point, Problem
from .quadratic import least_squares_hessian
from .settings import Plan, Settings
from .working_set import WorkingSet, highest

_MAX_HEAVY_ROWS = 200
#: Iterations between checks, at most. A check restarts the recurrence.
_MAX_ITERATIONS = 20_000


class NormalEquations:
    """For a ridge penalty or none. Linking rows, which couple all blocks, are inverted exactly."""

    def __init__(self, design: Design, settings: Settings) -> None:
        self._design = design
        self._hessian = least_squares_hessian(design, np.arange(design.matrix.shape[1]))
        plan = Plan.before_any_work(settings)
        self.plan = replace(
            plan, solver="icd", sampling="cyclic", n_threads=design.matrix.n_threads
        )

    def _preconditioner(self, diagonal: Floats) -> Operator:
        matrix, weights = self._design.matrix, self._design.weights
        assert isinstance(matrix, DataMatrix)
        # A row adds its normalised squared norm to one eigenvalue, where the rest are near one.
        heights = matrix.row_squares(np.divide(1, diagonal, out=0 * diagonal, where=diagonal > 0))
        heights = heights if weights is None else heights * weights
        rows = np.flatnonzero(heights > max(2.0, 10 * heights.mean()))
        if len(rows) == 0:
            return diagonal_and_rows(diagonal, None)
        rows = np.sort(rows[highest(heights[rows], _MAX_HEAVY_ROWS)])
        roots = np.ones(len(rows)) if weights is None else np.sqrt(weights[rows])
        heavy = sp.csr_array(sp.csr_array(matrix.take_rows(rows)).multiply(roots[:, None]))
        rest = np.maximum(diagonal - heavy.multiply(heavy).sum(axis=0), 0.01 * diagonal)
        return diagonal_and_rows(rest, heavy)

    def improve(
        self, problem: Problem, point: Point, working_set: WorkingSet, goal: Goal
    ) -> tuple[Floats, Any]:
        hessian, penalty = self._hessian, problem.penalty
        ridge = penalty.face(np.ones(len(point.coef)))[3]
        cost = 2 * float(hessian.columns.columns.n_entries)
        steps = conjugate_gradients(
            lambda vector: hessian.dot(vector) + ridge * vector,
            self._preconditioner(hessian.diagonal + ridge),
            point.gradient + ridge * point.coef,
        )
        coef, goal.patience = point.coef, _MAX_ITERATIONS * cost
        for moved, gradient, decrease, _ in steps:
            coef = point.coef + moved
            goal.spend(cost)
            if goal.is_met_after(goal.error(penalty, coef, gradient - ridge * coef), decrease):
                break
        return coef, point.intercept
