"""The dual of the linear SVM: least squares on the transposed matrix, within a box.

With β_i = y_i α_i, so that w = X' β, it minimises

    ‖X' β‖² / 2 - y · β + Σ β_i² / (4 C_i)     over y_i β_i >= 0    (squared hinge)
    ‖X' β‖² / 2 - y · β                        over 0 <= y_i β_i <= C_i    (hinge).

A penalised intercept adds ρ (Σ β)² / 2, with ρ the square of ``intercept_scaling``. A free one
adds the constraint Σ β = 0, which is met by the method of multipliers: the same term, re-centred.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._losses.data_fit import SeparableFit
from .._losses.non_smooth import KinkFit
from .._losses.squared import Squared
from .._matrix.base import Matrix
from .._matrix.design import Design
from .._penalties.separable import Separable
from .._typing import Floats
from .certificate import Certificate, bounded
from .problem import Point, Problem, Start


@dataclass
class DualPoint(Point):
    """``coef`` is β and ``predictions`` is w, rotated.
    ``loss`` holds the whole primal objective."""

    bound: float = 0.0


class SvmDual(Problem):
    """``scaling`` is None for a free intercept and 0 for none. ``C`` multiplies ``primal``."""

    takes_all_violators = True

    def __init__(
        self,
        transposed: Matrix,
        row_squares: Floats,
        primal: KinkFit | SeparableFit,
        C: float,
        scaling: float | None,
    ) -> None:
        self._primal, self._C, self._labels = primal, C, primal.targets
        self._is_free = scaling is None
        self._row_norms = np.sqrt(row_squares)
        costs = C * (np.ones(len(row_squares)) if primal.weights is None else primal.weights)
        self.null_loss = float(costs.sum())
        # The second term lets a small imbalance move the intercept even when C is tiny.
        free = np.average(row_squares, weights=costs) + 100 / self.null_loss
        self.stiffness = float(free if scaling is None else scaling**2)
        self._centre = 0.0
        self._limits = costs if isinstance(primal, KinkFit) else np.where(costs > 0, np.inf, 0)
        self._ridge = np.where(np.isinf(self._limits), 0.5 / costs, 0.0)
        ends = self._labels * self._limits
        penalty = Separable(len(costs), 0.0, self._ridge, np.minimum(ends, 0), np.maximum(ends, 0))
        design = Design(transposed, None, False, None, row_squares + self.stiffness)
        super().__init__(design, SeparableFit(Squared(), np.empty(0), None, 1), penalty)

    def start(self, start: Start) -> Point:
        if start.slopes is None or start.slopes.shape != self._labels.shape:
            return self.evaluate(np.zeros(len(self._labels)))
        beta = self.penalty.project(-start.slopes)
        self._centre = self._is_free * (start.intercept - self.stiffness * beta.sum())
        # After a change of C, the best multiple of the old solution is a far better start.
        coef = self.design.matrix.matvec(beta)
        bend = (
            coef @ coef
            + self._ridge @ beta**2
            + (not self._is_free) * self.stiffness * beta.sum() ** 2
        )
        if bend > 0:
            room = (self._limits[beta != 0] / np.abs(beta[beta != 0])).min()
            factor = min(self._labels @ beta / bend, room)
            beta = self.penalty.project(factor * beta) if abs(factor - 1) > 0.05 else beta
        return self.evaluate(beta)

    def evaluate(self, coef: Floats, intercept: Any = 0.0) -> DualPoint:
        beta, matrix = coef, self.design.matrix
        weights = matrix.matvec(beta)
        scores = matrix.rmatvec(weights) if beta.any() else np.zeros(len(beta))
        imbalance, square = float(beta.sum()), float(weights @ weights)
        intercept = pull = self._centre + self.stiffness * imbalance
        bound = float(self._labels @ beta - self._ridge @ beta**2 / 2) - square / 2
        if self._is_free:
            self._centre, pull = pull, pull + self.stiffness * imbalance
            intercept += self._primal.best_shift(scores + intercept)
            bound -= self._cost_of_repair(beta, scores, imbalance)
        else:
            square += intercept * imbalance
            bound -= intercept * imbalance / 2
        objective = square / 2 + self._C * self._primal.value(scores + intercept)
        gradient = scores + pull - self._labels
        return DualPoint(beta, intercept, weights, None, objective, weights, gradient, bound=bound)

    def _cost_of_repair(self, beta: Floats, scores: Floats, imbalance: float) -> float:
        """Bound the dual value that is lost in moving to a feasible point with Σ β = 0."""
        if imbalance == 0:
            return 0.0
        sizes, is_heavy = np.abs(beta), self._labels * imbalance > 0
        # Variables strictly inside the box move for free, to first order.
        room = np.where(is_heavy, sizes, np.minimum(self._limits - sizes, sizes))
        room *= sizes < self._limits
        if not room.sum() >= abs(imbalance):
            room = sizes * is_heavy
        move = -imbalance * room / room.sum()
        slope = float((scores - self._labels + self._ridge * beta) @ move)
        return slope + (float(self._row_norms @ np.abs(move)) ** 2 + self._ridge @ move**2) / 2

    def certify(self, point: Point, tol: float) -> Certificate:
        assert isinstance(point, DualPoint)
        return bounded(
            point.loss, max(0.0, point.bound), tol, min(self.null_loss, 100 * point.loss)
        )
