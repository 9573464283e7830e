"""The problem: minimise data_fit(X w + b) + penalty(w)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg.blas import daxpy

from .._losses.data_fit import DataFit
from .._matrix.design import Design
from .._penalties.protocol import Penalty
from .._typing import Floats
from .certificate import Certificate, certify


@dataclass
class Point:
    """Coefficients, with all that one pass over the data says about them."""

    coef: Floats
    intercept: float
    predictions: Floats
    loss: float
    #: Of the loss with respect to the predictions.
    derivatives: Floats
    gradient: Floats
    #: How the solution last moved along a path, which is likely how it will move next.
    trend: Floats | None = None


@dataclass
class Problem:
    design: Design
    data_fit: DataFit
    penalty: Penalty
    #: Losses are summed here. This factor turns objectives into the units that the user sees.
    unit: float = 1.0

    def evaluate(self, coef: Floats, intercept: float = 0.0) -> Point:
        """Make one pass over the data, at the best intercept, searched for from the given one."""
        predictions = self.design.matrix.matvec(coef)
        if self.design.fit_intercept:
            predictions += intercept
            shift = self.data_fit.best_shift(predictions)
            predictions += shift
            intercept += shift
        derivatives = self.data_fit.derivatives(predictions)
        gradient = self.design.matrix.rmatvec(derivatives)
        if self.design.means is not None:
            daxpy(self.design.means, gradient, a=-derivatives.sum())  # what rounding left of it
        loss = self.data_fit.value(predictions)
        return Point(coef, intercept, predictions, loss, derivatives, gradient)

    def start(self, coef: Floats | None) -> Point:
        """Evaluate a starting point, by default zero. Empty and constant columns get zero."""
        if coef is None:
            coef = np.zeros(self.design.matrix.shape[1])
        else:
            coef = np.where(self.design.squares > 0, coef, 0.0)
        return self.evaluate(self.penalty.project(coef))

    def objective(self, coef: Floats, intercept: float) -> float:
        """Return the objective that the user sees, at an intercept for the original X."""
        shift = intercept - self.design.original_intercept(coef, 0.0)
        loss = self.data_fit.value(self.design.matrix.matvec(coef) + shift)
        return self.unit * (loss + self.penalty.value(coef))

    def certify(self, point: Point, tol: float) -> Certificate:
        return certify(self, point, tol)

    @cached_property
    def null_loss(self) -> float:
        """The loss with no features, which sets the scale of rounding errors."""
        predictions = np.zeros(self.design.matrix.shape[0])
        if self.design.fit_intercept:
            predictions += self.data_fit.best_shift(predictions)
        return self.data_fit.value(predictions)

    @cached_property
    def inverse_norms(self) -> Floats:
        """One over the norm of each block's columns."""
        return 1 / np.sqrt(np.maximum(self.penalty.block_sums(self.design.squares), 1e-200))
