"""The problem: minimise data_fit(X w + b) + linear · w + penalty(w)."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._losses.data_fit import DataFit
from .._matrix.design import Design
from .._penalties.protocol import Penalty
from .._typing import Floats
from .certificate import Certificate, certify


@dataclass
class Start:
    """A point to start from: coefficients and, for a non-smooth loss, its slopes there."""

    coef: Floats | None = None
    intercept: Any = 0.0
    slopes: Floats | None = None


@dataclass
class Point:
    """Coefficients, with all that one pass over the data says about them."""

    coef: Floats
    intercept: Any
    predictions: Floats
    #: The function that the rest refers to, which for a smoothed loss changes between rounds.
    data_fit: DataFit | None
    loss: float
    #: Of the loss with respect to the predictions.
    derivatives: Floats
    #: Of the loss and the linear term with respect to the coefficients.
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
    linear: Floats | None = None

    chooses_columns = True
    #: Whether a working set should take every block that would move, and not only the best few.
    takes_all_violators = False

    def is_cheap(self) -> bool:
        """Return whether solving to rounding level takes hardly longer than solving at all."""
        return self.design.matrix.pass_cost <= 4000 * self.design.n_outputs

    def predict(self, coef: Floats, intercept: Any) -> tuple[Floats, Any]:
        """Return the predictions at the best intercept, which is sought from the given one."""
        predictions = self.design.matrix.matvec(coef)
        if self.design.fit_intercept:
            self.design.add_intercept(predictions, intercept)
            shift = self.data_fit.best_shift(predictions)
            self.design.add_intercept(predictions, shift)
            return predictions, intercept + shift
        return predictions, 0.0

    def evaluate(self, coef: Floats, intercept: Any = 0.0) -> Point:
        """Make one pass over the data."""
        predictions, intercept = self.predict(coef, intercept)
        derivatives = self.data_fit.derivatives(predictions)
        gradient = self.design.gradient(derivatives)
        if self.linear is not None:
            gradient += self.linear
        loss = self.data_fit.value(predictions)
        return Point(coef, intercept, predictions, self.data_fit, loss, derivatives, gradient)

    def feasible(self, coef: Floats | None) -> Floats:
        """Return coefficients to start from, by default zero. Empty columns get zero too."""
        if coef is None:
            return self.penalty.project(np.zeros(self.design.matrix.shape[1]))
        return self.penalty.project(np.where(self.design.squares > 0, coef, 0.0))

    def start(self, start: Start) -> Point:
        coef = self.feasible(start.coef)
        if start.coef is None or not self.design.fit_intercept:
            point = self.evaluate(coef)
            if not coef.any() and self.data_fit.least == 0:
                vars(self).setdefault("null_loss", point.loss)
            return point
        return self.evaluate(coef, start.intercept - self.design.original_intercept(coef, 0.0))

    def loss_of(self, predictions: Floats) -> float:
        return self.data_fit.value(predictions)

    def objective(self, coef: Floats, intercept: Any) -> float:
        """Return the objective that the user sees, at an intercept for the original X."""
        predictions = self.design.matrix.matvec(coef)
        self.design.add_intercept(
            predictions, intercept - self.design.original_intercept(coef, 0.0)
        )
        return self.unit * (self.loss_of(predictions) + self.regulariser(coef))

    def regulariser(self, coef: Floats) -> float:
        return self.penalty.value(coef) + (
            0.0 if self.linear is None else float(self.linear @ coef)
        )

    def certify(self, point: Point, tol: float) -> Certificate:
        return certify(self, point, tol)

    @cached_property
    def null_loss(self) -> float:
        """The loss with no features, which sets the scale of rounding errors."""
        predictions = np.zeros(self.design.matrix.shape[0])
        if self.data_fit.quadratic:  # its targets are centred already
            return self.loss_of(predictions)
        if self.design.fit_intercept:
            self.design.add_intercept(predictions, self.data_fit.best_shift(predictions))
        return abs(self.loss_of(predictions)) + (self.data_fit.least < 0)

    @cached_property
    def inverse_norms(self) -> Floats:
        """One over the norm of each block's columns."""
        return 1 / np.sqrt(np.maximum(self.penalty.block_sums(self.design.squares), 1e-200))
