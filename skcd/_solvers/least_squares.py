"""Penalised least squares: any number of targets and penalties on one design."""

from dataclasses import replace

import numpy as np

from .._losses.data_fit import DataFit
from .._losses.squared import Squared
from .._matrix.base import Matrix
from .._matrix.compress import Compressed, compress, worth_compressing
from .._matrix.design import Design, build_design, centre_targets
from .._penalties.protocol import Penalty
from .._typing import Floats, Weights
from .monitor import Monitor
from .problem import Problem
from .quadratic import QuadraticMethod
from .series import Series
from .settings import Settings
from .solution import Solution


class LeastSquares:
    """Holds the work that all solves on one matrix share. ``targets`` has one output per row."""

    def __init__(
        self,
        matrix: Matrix,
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
        self._method = QuadraticMethod(self.design, settings)

    def series(self, output: int, penalty: Penalty, unit: float) -> Series:
        """Return the series for ``Σ weights * (targets - X w - b)² / 2 + penalty(w)``."""
        design, targets = replace(self.design, offset=self._offsets[output]), self._targets[output]
        problem = _problem(design, targets, penalty, unit)
        if design.products is None:
            return Series(problem, self._method, self._settings)
        small = compress(design, targets, design.products[output])
        return _CompressedSeries(problem, self._method, self._settings, small)


def _problem(design: Design, targets: Floats, penalty: Penalty, unit: float) -> Problem:
    data_fit = DataFit(Squared(), targets, design.weights, design.matrix.n_threads)
    return Problem(design, data_fit, penalty, unit)


class _CompressedSeries(Series):
    """Solves the square problem, and returns to the data only if its rounding is too coarse."""

    def __init__(
        self, problem: Problem, method: QuadraticMethod, settings: Settings, small: Compressed
    ) -> None:
        super().__init__(problem, method, settings)
        self._compressed = small
        small_problem = _problem(small.design, small.targets, problem.penalty, problem.unit)
        self._small = Series(small_problem, QuadraticMethod(small.design, settings), settings)

    def solve(self, penalty: Penalty, coef: Floats | None, monitor: Monitor) -> Solution:
        solution = self._small.solve(penalty, coef, monitor)
        doubt = 2 * self.problem.unit * self._compressed.rounding(solution.coef)
        if doubt > 0.2 * self._settings.tol * solution.objective:
            return super().solve(penalty, solution.coef, monitor)
        self.problem = replace(self.problem, penalty=penalty)
        design = self.problem.design
        solution.intercept = design.offset - design.mean_prediction(solution.coef)
        solution.add_doubt(doubt)
        solution.plan.n_threads = design.matrix.n_threads
        return solution

    @property
    def gradient(self) -> Floats:
        return self._small.gradient
