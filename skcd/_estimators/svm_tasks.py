"""The two routes to a linear SVM. Both report a solution whose ``slopes`` are minus β."""

from dataclasses import dataclass, replace

import numpy as np

from .._losses.data_fit import SeparableFit
from .._losses.non_smooth import KinkFit
from .._matrix.base import Matrix
from .._penalties.separable import Separable
from .._solvers.monitor import Monitor
from .._solvers.outer import solve
from .._solvers.problem import Start
from .._solvers.quadratic import QuadraticMethod
from .._solvers.series import Series
from .._solvers.settings import Settings
from .._solvers.solution import Solution
from .._solvers.svm_dual import SvmDual
from .._typing import Floats


@dataclass
class SvmTask:
    """The strength is 1 / C. A route's ``scaling`` is None for a free intercept and 0 for none."""

    #: X less ``shifts``, which a free intercept absorbs.
    matrix: Matrix
    shifts: Floats | None
    route: "DualRoute | PrimalRoute"
    weight_scale: float
    single_precision: bool

    def _absorbed(self, coef: Floats | None) -> float:
        return 0.0 if self.shifts is None or coef is None else float(self.shifts @ coef)

    def solve(self, strength: float, start: Start | None, monitor: Monitor) -> Solution:
        C = self.weight_scale / strength
        if start is not None:
            start = replace(start, intercept=start.intercept + self._absorbed(start.coef))

        def to_user(coordinates: Floats, intercept: float) -> tuple[Floats, float]:
            coef, intercept = self.route.primal(coordinates, intercept)
            return coef, intercept - self._absorbed(coef)

        monitor.to_user = to_user
        solution = self.route.solve(C, start, monitor)
        if not self.single_precision:
            solution.intercept -= self._absorbed(solution.coef)
            return solution
        coef = solution.coef.astype(np.float32).astype(np.float64)
        intercept = float(np.float32(solution.intercept - self._absorbed(coef)))
        scaling = self.route.scaling
        square = float(coef @ coef) + ((intercept / scaling) ** 2 if scaling else 0.0)
        loss = self.route.fit.value(self.matrix.matvec(coef) + intercept + self._absorbed(coef))
        solution.restate(coef, intercept, square / 2 + C * loss)
        return solution

    def without_loss(self, strength: float, intercept: float) -> Solution:
        n_samples, size = self.matrix.shape
        solution = Solution.partial(np.zeros(size), intercept)
        return replace(solution, objective=0.0, slopes=np.zeros(n_samples))

    def critical_strength(self, monitor: Monitor) -> float:
        return np.inf  # no penalty of finite strength gives zeros


@dataclass
class DualRoute:
    fit: KinkFit | SeparableFit
    scaling: float | None
    matrix: Matrix
    transposed: Matrix
    row_squares: Floats
    settings: Settings
    last: Start | None = None

    def primal(self, beta: Floats, intercept: float) -> tuple[Floats, float]:
        return self.matrix.rmatvec(beta), intercept

    def solve(self, C: float, start: Start | None, monitor: Monitor) -> Solution:
        problem = SvmDual(self.transposed, self.row_squares, self.fit, C, self.scaling)
        method = QuadraticMethod(problem.design, self.settings, np.sqrt(problem.stiffness))
        first = problem.start(start or self.last or Start())
        solution, point = solve(problem, method, first, self.settings, monitor)
        solution.coef, solution.slopes = (
            self.transposed.unpacked(point.predictions, point.coef),
            -point.coef,
        )
        self.last = Start(solution.coef, solution.intercept, solution.slopes)
        return solution


@dataclass
class PrimalRoute:
    """``series`` minimises the objective over C. A penalised intercept is its last coordinate."""

    fit: KinkFit | SeparableFit
    scaling: float | None
    series: Series

    def primal(self, coef: Floats, intercept: float) -> tuple[Floats, float]:
        return (coef[:-1], self.scaling * coef[-1]) if self.scaling else (coef, intercept)

    def solve(self, C: float, start: Start | None, monitor: Monitor) -> Solution:
        if start is not None and start.coef is not None:
            coef = (
                np.append(start.coef, start.intercept / self.scaling)
                if self.scaling
                else start.coef
            )
            slopes = start.slopes
            if slopes is not None and slopes.shape == self.fit.targets.shape:
                # Slopes are in units of C, which may have changed. The largest was at its limit.
                weights = 1.0 if self.fit.weights is None else np.maximum(self.fit.weights, 1e-300)
                slopes = slopes / max(C, np.abs(slopes / weights).max())
            start = Start(coef, start.intercept, slopes)
        self.series.problem.unit = C
        size = self.series.problem.design.matrix.shape[1]
        solution = self.series.solve(Separable(size, l2=1 / C), start, monitor)
        assert solution.slopes is not None
        solution.slopes = C * solution.slopes
        solution.coef, solution.intercept = self.primal(solution.coef, solution.intercept)
        if self.scaling is None and isinstance(self.fit, KinkFit):
            # Where the best intercept is not unique, take the middle one, as libsvm does.
            predictions = self.series.last.predictions
            shift = self.fit.best_shift(predictions)
            gain = C * (self.fit.value(predictions) - self.fit.value(predictions + shift))
            solution.restate(solution.coef, solution.intercept + shift, solution.objective - gain)
        return solution
