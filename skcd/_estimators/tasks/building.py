"""Steps that several estimators take in stating their problems."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._engine.monitor import Monitor
from ..._engine.route import solver_for
from ..._engine.settings import Settings
from ..._matrix.design import MAX_OFFSET_RATIO, Design
from ..._typing import Floats
from ..base.parameters import check_penalty_weights
from ..base.validation import Data
from .layout import Layout
from .penalised import PenalisedTask
from .regularisers import UNLIMITED, Limits, PenaltyFactory, separable_penalty

#: The named methods move the intercept only between passes, which a larger mean would slow.
_NAMED_OFFSET_RATIO = 4.0


def design_for(
    data: Data,
    fit_intercept: bool,
    settings: Settings,
    layout: Layout = Layout(),  # noqa: B008 - a tuple
) -> Design:
    """Return the design for a loss that is not quadratic."""
    ratio = MAX_OFFSET_RATIO if settings.automatic else _NAMED_OFFSET_RATIO
    matrix = data.matrix(settings.n_threads)
    return Design(matrix, data.weights, fit_intercept, layout.order, layout.n_outputs, ratio)


def design_maker(design: Design, n_tasks: int) -> Callable[[], Design]:
    """Return what gives each task a design with caches of its own."""
    return design.surveyed().twin if n_tasks > 1 else lambda: design


def penalised_task(
    data: Data,
    design: Design,
    fit: Any,
    make_penalty: PenaltyFactory,
    settings: Settings,
    monitor: Monitor,
    unit: float | None = None,
    kind: type[PenalisedTask] = PenalisedTask,
    **options: Any,
) -> PenalisedTask:
    """State ``unit * (fit + penalty)``. The unit defaults to one over the number of samples."""
    penalty = make_penalty()
    solver = solver_for(design, fit, penalty, unit or 1 / len(data.y), settings, monitor)
    return kind(solver, monitor, design, penalty, data.is_single, **options)


def column_spreads(design: Design) -> Floats:
    """Return each coordinate's weighted standard deviation, or 1 for a constant column."""
    if not design.fit_intercept:
        design = Design(design.matrix, design.sample_weights, True, None, design.n_outputs)
    squares = design.column_squares()
    return np.where(squares > 0, np.sqrt(squares / design.total_weight), 1.0)


def elastic_net(model: Any, design: Design, scale: float, l1_ratio: float = 1.0) -> PenaltyFactory:
    """Return the separable penalty that an estimator's parameters describe."""
    size, weights, limits = design.size // design.n_outputs, None, UNLIMITED
    if getattr(model, "penalty_weights", None) is not None:
        weights = check_penalty_weights(model.penalty_weights, size, "penalty_weights", "feature")
        weights = np.repeat(weights, design.n_outputs)
    if hasattr(model, "positive"):
        limits = coefficient_limits(model.positive, model.bounds, size)
    spreads = column_spreads(design) if model.standardize else 1.0
    return separable_penalty(design.size, float(scale), l1_ratio, weights, limits, spreads)


def coefficient_limits(positive: bool, bounds: Any, size: int) -> Limits:
    """Combine ``positive`` with ``bounds``."""
    floor = 0.0 if positive else -np.inf
    if bounds is None:
        return floor, np.inf
    try:
        lower, upper = (
            np.broadcast_to(np.asarray(default if limit is None else limit, dtype=float), size)
            for limit, default in zip(bounds, (-np.inf, np.inf), strict=True)
        )
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"bounds must be (lower, upper), each None, a number or {size} numbers."
        ) from error
    lower = np.maximum(lower, floor)
    if not (valid := (lower <= upper) & (lower < np.inf) & (upper > -np.inf)).all():
        culprit = int(valid.argmin())
        raise ValueError(
            f"bounds leave no value for feature {culprit}: [{lower[culprit]}, {upper[culprit]}]."
        )
    return lower, upper
