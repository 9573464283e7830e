"""Duality gaps: how far, at most, an objective is above the optimum.

For slopes d that sum to zero (if there is an intercept), every objective is at least

    -data_fit*(d) - penalty*(-X' d),

where * is the convex conjugate. The loss's own derivatives are the natural d. They are scaled
down until the penalty's conjugate is finite, after a projection if some columns are unpenalised.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._matrix.base import Submatrix
from .._penalties.protocol import Penalty
from .._typing import Floats, Indices
from .projection import orthogonalise

if TYPE_CHECKING:
    from .problem import Point, Problem

#: Relative to the objective's scale, a gap below this is rounding error.
ROUNDING = 2e-14


@dataclass
class Certificate:
    objective: float
    #: A lower bound on the optimum, or NaN where there is none.
    bound: float
    #: The measure of optimality, in the objective's units, and the value at which it is met.
    error: float
    tolerated: float
    #: The error below which nothing can be measured.
    floor: float


def certify(problem: "Problem", point: "Point", tol: float) -> Certificate:
    objective = point.loss + problem.penalty.value(point.coef)
    if problem.penalty.is_zero() or not problem.data_fit.loss.convex:
        # The decrease that one step in each block would bring, were they independent.
        error = predicted_decrease(
            problem.penalty, point.coef, point.gradient, problem.design.squares
        )
        floor = ROUNDING**2 * problem.null_loss * len(point.coef)
        tolerated = tol**2 * max(objective, tol * problem.null_loss)
        return Certificate(objective, np.nan, error, max(tolerated, floor), floor)
    bound = dual_bound(problem, point)
    return bounded(objective, bound, tol, problem.null_loss)


def bounded(objective: float, bound: float, tol: float, scale: float) -> Certificate:
    floor = ROUNDING * scale
    return Certificate(
        objective, bound, max(objective - bound, 0), max(tol * abs(objective), floor), floor
    )


def predicted_decrease(penalty: Penalty, x: Floats, gradient: Floats, squares: Floats) -> float:
    violations = penalty.violations(x, gradient)
    curvatures = penalty.block_sums(squares)
    counted = (violations > 0) & (curvatures > 0)
    return float((violations[counted] ** 2 / curvatures[counted]).sum() / 2)


def dual_bound(problem: "Problem", point: "Point") -> float:
    slopes, gradient = point.derivatives, point.gradient
    unpenalised = problem.penalty.unpenalised()
    if len(unpenalised):
        feasible = _free_of_unpenalised(problem, point, unpenalised)
        if feasible is None:
            return 0.0
        slopes, gradient = feasible
    bounds = [
        -problem.data_fit.conjugate(scale * slopes) - problem.penalty.conjugate(gradient, scale)
        for scale in problem.penalty.dual_scales(gradient)
    ]
    # No loss or penalty is negative. A NaN, from slopes outside their domain, loses to this too.
    return max(0.0, *bounds)


def _free_of_unpenalised(
    problem: "Problem", point: "Point", unpenalised: Indices
) -> tuple[Floats, Floats] | None:
    """Return slopes, and their gradient, that pull on no unpenalised coordinate that can move."""
    design = problem.design
    lower, upper = problem.penalty.face(point.coef)[:2, unpenalised]
    coef = point.coef
    slopes, gradient = point.derivatives, point.gradient
    curvatures = problem.data_fit.curvatures(point.predictions)
    chosen = lower < upper
    for _ in range(10):
        # A coordinate at its bound only needs a gradient that holds it there.
        reach = problem.penalty.project(coef - np.sign(gradient) * (1 + np.abs(coef)))
        pulled = ~chosen & (reach != coef)[unpenalised]
        if slopes is not point.derivatives and not pulled.any():
            return slopes, gradient
        chosen |= pulled
        ids = unpenalised[chosen & (design.squares[unpenalised] > 0)]
        if len(ids) == 0:
            return slopes, gradient
        projected = orthogonalise(
            Submatrix(design.matrix, ids), design.fit_intercept, point.derivatives, curvatures
        )
        if projected is None:
            return None
        slopes, gradient = projected, design.matrix.rmatvec(projected)
        gradient[ids] = 0
    return None


def estimate_gap(
    penalty: Penalty, x: Floats, gradient: Floats, squares: Floats, loss: float
) -> float:
    """Estimate the gap of a subproblem from its gradient alone, to tell when to stop on it."""
    unpenalised = penalty.unpenalised()
    extra = 0.0
    if len(unpenalised):
        only_those = np.zeros_like(gradient)
        only_those[unpenalised] = gradient[unpenalised]
        held = np.zeros_like(x)
        held[unpenalised] = x[unpenalised]
        extra = predicted_decrease(penalty, held, only_those, squares)
        gradient = gradient - only_those
    value, slope = penalty.value(x), float(gradient @ x)
    return extra + min(
        (1 - scale) ** 2 * loss + abs(value + penalty.conjugate(gradient, scale) + scale * slope)
        for scale in penalty.dual_scales(gradient)
    )
