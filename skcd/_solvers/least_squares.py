"""Penalised least squares: any number of targets and penalties on one design."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._losses.data_fit import SeparableFit
from .._losses.squared import Squared
from .._matrix.base import DataMatrix
from .._matrix.compress import Compressed, compress, worth_compressing
from .._matrix.design import Design, build_design, centre_targets
from .._penalties.protocol import Penalty
from .._typing import Floats, Indices, Weights
from .monitor import Monitor
from .normal_equations import NormalEquations
from .outer import Method
from .problem import Point, Problem, Start
from .quadratic import QuadraticMethod
from .series import Series
from .settings import Settings
from .solution import Solution

#: Up to this many unknowns a linear system is factorised.
_SMALL_SYSTEM = 1000


class LeastSquares:
    """Holds the work that all solves on one matrix share. ``targets`` has one output per row."""

    def __init__(
        self,
        matrix: DataMatrix,
        weights: Weights,
        fit_intercept: bool,
        targets: Floats,
        settings: Settings,
        n_fits: int,
    ) -> None:
        self._targets, self._offsets = np.ascontiguousarray(targets), np.zeros(len(targets))
        if fit_intercept:
            self._targets, self._offsets = centre_targets(targets, weights)
        tall = settings.allows_gram and settings.automatic
        tall = tall and worth_compressing(matrix, weights, n_fits * len(targets))
        self.design = build_design(matrix, weights, fit_intercept, self._targets if tall else None)
        self._settings = settings
        self._method: Method = QuadraticMethod(self.design, settings)

    def expect_only_ridges(self) -> None:
        """Promise a penalty under which the problem is a linear system."""
        if self.design.gram is None and self.design.matrix.shape[1] > _SMALL_SYSTEM:
            self._method = NormalEquations(self.design, self._settings)

    def series(
        self, output: int, penalty: Penalty, unit: float, order: Indices | None = None
    ) -> Series:
        """Return the series for ``Σ weights * (targets - X w - b)² / 2 + penalty(w)``."""
        design, targets = replace(self.design, offset=self._offsets[output]), self._targets[output]
        problem = _problem(design.rearranged(order), targets, penalty, unit)
        method = self._method if order is None else QuadraticMethod(problem.design, self._settings)
        if design.products is None:
            return Series(problem, method, self._settings)
        small = compress(design, targets, design.products[output]).rearranged(order)
        return _CompressedSeries(problem, method, self._settings, small)

    def joint_series(self, penalty: Penalty, unit: float, order: Indices | None) -> Series:
        """Return the series for the sum of that over the outputs, with columns in some order."""
        if len(self._targets) == 1:
            return self.series(0, penalty, unit, order)
        design = replace(self.design, offset=self._offsets).rearranged(order, len(self._targets))
        problem = _problem(design, self._targets.ravel(), penalty, unit)
        return Series(problem, QuadraticMethod(design, self._settings), self._settings)


def _problem(design: Design, targets: Floats, penalty: Penalty, unit: float) -> Problem:
    n_threads = design.matrix.n_threads
    data_fit = SeparableFit(Squared(), targets, design.weights, n_threads, design.n_outputs)
    return Problem(design, data_fit, penalty, unit)


class _CompressedSeries(Series):
    """Solves the square problem, and returns to the data only if its rounding is too coarse."""

    def __init__(
        self, problem: Problem, method: Method, settings: Settings, small: Compressed
    ) -> None:
        super().__init__(problem, method, settings)
        self._compressed = small
        small_problem = _problem(small.design, small.targets, problem.penalty, problem.unit)
        self._small = Series(small_problem, QuadraticMethod(small.design, settings), settings)

    def solve(self, penalty: Penalty, start: Start | None, monitor: Monitor) -> Solution:
        solution = self._small.solve(penalty, start, monitor)
        doubt = 2 * self.problem.unit * self._compressed.rounding(solution.coef)
        solution.intercept = self.original_intercept(solution.coef, 0.0)
        if doubt > 0.2 * self._settings.tol * solution.objective:
            return super().solve(penalty, Start(solution.coef, solution.intercept), monitor)
        self._set_penalty(penalty)
        solution.add_doubt(doubt)
        solution.plan.n_threads = self.problem.design.matrix.n_threads
        return solution

    def original_intercept(self, coef: Floats, intercept: Any) -> Any:
        return self.problem.design.offset - self.problem.design.mean_prediction(coef)

    @property
    def last(self) -> Point:
        return self._small.last
