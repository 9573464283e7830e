"""A loss itself as the model of a subproblem, for the methods that run on it as published."""

import numpy as np

from .._kernels.descent import Descent
from .._kernels.log_sum_exp import LogSumExpResidual
from .._kernels.residuals import LossResidual, Residual
from .._kernels.steps import Step
from .._kernels.variable_metric import VariableMetric
from .._losses.data_fit import SeparableFit
from .._losses.log_sum_exp import LogSumExpFit
from .._matrix.base import Submatrix
from .._matrix.design import Design
from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .hessians import ColumnHessian
from .model import Model


class LossModel(Model):
    """``data_fit(predictions + A d)``, less its value and its linear term at d = 0.

    The state is A d. The intercept is minimised between passes, by moving ``predictions``.
    """

    def __init__(
        self,
        design: Design,
        data_fit: SeparableFit | LogSumExpFit,
        columns: Submatrix,
        predictions: Floats,
        objective: float,
    ) -> None:
        self._design = design
        self._fit = data_fit
        self._columns = columns
        self._start = predictions.copy()
        self._value = data_fit.value(predictions)
        self.first_gradient = columns.rmatvec(data_fit.derivatives(predictions))
        self._residuals: list[LogSumExpResidual] = []
        self.state_size = len(predictions)
        self.n_threads = design.matrix.n_threads
        #: How far the intercept has moved.
        self.shift = 0.0
        self._weights = np.ones(len(predictions)) if data_fit.weights is None else data_fit.weights
        #: If the curvature is only bounded in the maximum norm, that bound.
        self.max_norm_curvature: float | None = None
        if isinstance(data_fit, LogSumExpFit):
            self.max_norm_curvature = curvature = 1 / data_fit.smoothing
            self._exponents = predictions - data_fit.origins
        elif (curvature := data_fit.loss.max_curvature) == np.inf:
            # Descent keeps the loss below the objective, which bounds its curvature.
            total = data_fit.loss.total_curvature(objective, data_fit.targets, data_fit.weights)
            self.max_norm_curvature, curvature = total, total / len(predictions)
        weights = curvature * self._weights
        #: A quadratic that bounds the loss or, failing that, has its pattern and its scale.
        self.bound = ColumnHessian(columns, weights, columns.moments(weights)[1].copy())

    def add_state(self, displacement: Floats, state: Floats) -> None:
        self._columns.add_to(state, displacement, None)

    def product(self, state: Floats) -> Floats:
        return (
            self._columns.rmatvec(self._fit.derivatives(self._start + state)) - self.first_gradient
        )

    def energy(self, displacement: Floats, state: Floats) -> float:
        change = self._fit.value(self._start + state) - self._value
        return change - float(self.first_gradient @ displacement)

    def noise(self) -> float:
        return 1e-15 * abs(self._value)

    def column_costs(self) -> Floats:
        return 8 * self.bound.column_costs()

    def settle(self, state: Floats) -> None:
        if self._design.fit_intercept:
            shift = self._fit.best_shift(self._start + state)
            self._design.add_intercept(self._start, shift)
            self.shift += shift
        if isinstance(self._fit, LogSumExpFit):
            self._exponents[:] = self._start - self._fit.origins
            for residual in self._residuals:
                residual.forget()

    def _residual(self, state: Floats, paired: bool) -> Residual:
        fit, lines = self._fit, self._columns.columns
        if isinstance(fit, SeparableFit):
            return LossResidual(
                lines, fit.loss, self._start, fit.targets, self._weights, state, paired
            )
        residual = LogSumExpResidual(
            lines,
            self._design.matrix.slab_bounds,
            self._exponents,
            fit.signs,
            fit.weights,
            fit.two_sided,
            fit.smoothing,
            state,
            paired,
        )
        if not paired:
            self._residuals.append(residual)
        return residual

    def kernel(
        self, step: Step, starts: Indices, x: Floats, linear: Floats, seen: Floats, state: Floats
    ) -> Descent:
        residual = self._residual(state.reshape(-1), state.ndim == 2)
        return Descent(residual, step, starts, x, linear - self.first_gradient, seen)

    def variable_metric_kernel(
        self, penalty: Penalty, x: Floats, linear: Floats, seen: Floats, state: Floats, steps: int
    ) -> VariableMetric:
        assert isinstance(self._fit, SeparableFit)
        return VariableMetric(
            self._columns.columns,
            self._fit.loss,
            penalty,
            penalty.starts,
            self._start,
            self._fit.targets,
            self._weights,
            penalty.block_sums(self.bound.diagonal),
            x,
            linear - self.first_gradient,
            seen,
            state,
            steps,
        )
