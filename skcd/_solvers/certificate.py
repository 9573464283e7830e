"""Duality gaps: how far, at most, an objective is above the optimum.

For slopes d that sum to zero (if there is an intercept), every objective is at least

    -data_fit*(d) - penalty*(-X' d),

where * is the convex conjugate. The loss's own derivatives are the natural d. They are scaled
down until the penalty's conjugate is finite, after a projection if some columns are unpenalised.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._losses.data_fit import Curvature
from .._penalties.protocol import Penalty
from .._typing import Floats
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
    objective = point.loss + problem.regulariser(point.coef)
    penalty = problem.penalty
    is_bounded = problem.data_fit.has_gap and penalty.has_conjugate
    if not is_bounded or (penalty.is_zero() and len(penalty.unpenalised())):
        # The decrease that one step in each block would bring, were they independent.
        error = predicted_decrease(
            problem.penalty, point.coef, point.gradient, problem.design.squares
        )
        scale = max(problem.null_loss, abs(objective))
        floor = ROUNDING**2 * scale * len(point.coef)
        tolerated = tol**2 * max(abs(objective), tol * scale)
        return Certificate(objective, np.nan, error, max(tolerated, floor), floor)
    bound = dual_bound(problem, point)
    return bounded(objective, bound, tol, problem.null_loss)


def bounded(objective: float, bound: float, tol: float, scale: float) -> Certificate:
    floor = ROUNDING * max(scale, -objective)
    return Certificate(
        objective, bound, max(objective - bound, 0), max(tol * abs(objective), floor), floor
    )


def predicted_decrease(penalty: Penalty, x: Floats, gradient: Floats, squares: Floats) -> float:
    violations, curvatures = (
        np.maximum(penalty.violations(x, gradient), 0),
        penalty.block_sums(squares),
    )
    return float(violations @ (violations / np.where(curvatures > 0, curvatures, np.inf))) / 2


def dual_bound(problem: "Problem", point: "Point") -> float:
    feasible: tuple[Floats, Floats] | None = point.derivatives, point.gradient
    if len(problem.penalty.unpenalised()):
        feasible = free_of_unpenalised(
            problem, point, problem.data_fit.curvature(point.predictions)
        )
    return best_bound(problem, point, feasible, problem.data_fit.conjugate)


def best_bound(
    problem: "Problem",
    point: "Point",
    dual: tuple[Floats, Floats] | None,
    conjugate: Callable[[Floats], float],
    limit: float = 1.0,
) -> float:
    """Return the best dual value among multiples, up to ``limit``, of slopes and their gradient."""
    penalty, linear = problem.penalty, problem.linear
    trivial = problem.data_fit.least if linear is None else -np.inf  # no penalty is negative
    if dual is None:
        return trivial
    slopes, gradient = dual
    if linear is None:
        scales = {min(scale, limit) for scale in penalty.dual_scales(gradient)}
        # A NaN, from slopes outside their domain, loses to the first term.
        return max(
            trivial, *(-conjugate(s * slopes) - penalty.conjugate(gradient, s) for s in scales)
        )

    # Scaling the slopes leaves the linear term as it is, so the scale is found by bisection.
    unpenalised = penalty.unpenalised()

    def is_feasible(scale: float) -> bool:
        mixed = scale * gradient + (1 - scale) * linear
        pulled = len(unpenalised) and _is_pulled(penalty, point.coef, mixed)[unpenalised].any()
        return not pulled and max(penalty.dual_scales(mixed)) >= 1 - 1e-13

    limit = 1.0 if limit > 1 - 1e-13 else limit
    low, high = (limit, limit) if is_feasible(limit) else (0.0, limit)
    if not is_feasible(low):
        return trivial
    while high - low > 1e-15:
        middle = (low + high) / 2
        low, high = (middle, high) if is_feasible(middle) else (low, middle)
    mixed = low * gradient + (1 - low) * linear
    return max(trivial, -conjugate(low * slopes) - penalty.conjugate(mixed, 1.0))


def _is_pulled(penalty: Penalty, coef: Floats, gradient: Floats) -> np.ndarray:
    """Return whether the gradient pulls each coordinate a way that no bound closes."""
    return np.isinf(penalty.project(np.where(gradient == 0, coef, np.copysign(np.inf, -gradient))))


def free_of_unpenalised(
    problem: "Problem", point: "Point", curvature: Curvature
) -> tuple[Floats, Floats] | None:
    """Return slopes, and their gradient, that pull on no unpenalised coordinate that can move."""
    design, penalty = problem.design, problem.penalty
    unpenalised = penalty.unpenalised()
    unpenalised = unpenalised[design.squares[unpenalised] > 0]
    lower, upper = penalty.face(point.coef)[:2, unpenalised]
    # A coordinate at its bound only needs a gradient that holds it there.
    chosen = (lower < upper) | _is_pulled(penalty, point.coef, point.gradient)[unpenalised]
    for _ in range(10):
        ids = unpenalised[chosen]
        linear = 0.0 if problem.linear is None else problem.linear
        offsets = linear if problem.linear is None else problem.linear[ids]
        slopes = orthogonalise(design, ids, point.derivatives, curvature, offsets)
        if slopes is None:
            return None
        gradient = (
            np.zeros(len(ids)) if len(ids) == len(point.coef) else design.gradient(slopes) + linear
        )
        gradient[ids] = 0
        pulled = _is_pulled(penalty, point.coef, gradient)[unpenalised]
        if not pulled.any():
            return slopes, gradient
        chosen |= pulled
    return None


def estimate_gap(
    penalty: Penalty,
    x: Floats,
    gradient: Floats,
    squares: Floats,
    loss: float,
    slope_norm: float = 0.0,
) -> float:
    """Estimate the gap of a subproblem from its gradient alone, to tell when to stop on it.

    A gradient on unpenalised coordinates costs a smooth loss its square. A non-smooth one, for
    which the norm of the slopes is given, loses in proportion to the gradient itself.
    """
    unpenalised = penalty.unpenalised()
    extra = 0.0
    if len(unpenalised):
        only_those = np.zeros_like(gradient)
        only_those[unpenalised] = gradient[unpenalised]
        held = np.zeros_like(x)
        held[unpenalised] = x[unpenalised]
        extra = predicted_decrease(penalty, held, only_those, squares)
        extra = loss * np.sqrt(2 * extra) / slope_norm if slope_norm else extra
        gradient = gradient - only_those
    value, slope = penalty.value(x), float(gradient @ x)
    return extra + min(
        (1 - scale) ** 2 * loss + abs(value + penalty.conjugate(gradient, scale) + scale * slope)
        for scale in penalty.dual_scales(gradient)
    )
