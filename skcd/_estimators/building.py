"""Steps that several estimators take in stating their problems."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._losses.data_fit import DataFit
from .._matrix.design import MAX_OFFSET_RATIO, Design, build_design
from .._solvers.direct import method_for
from .._solvers.problem import Problem
from .._solvers.series import Series
from .._solvers.settings import Settings
from .._typing import Floats
from .parameters import check_penalty_weights
from .regularisers import ElasticNet, Limits, Regulariser
from .validation import Data


def design_for(data: Data, fit_intercept: bool, settings: Settings) -> Design:
    """Return the design for a loss that is not quadratic."""
    # The named methods move the intercept only between passes, which a large mean would slow.
    ratio = MAX_OFFSET_RATIO if settings.automatic else 4.0
    matrix = data.matrix(settings.n_threads)
    return build_design(matrix, data.weights, fit_intercept, max_offset_ratio=ratio)


def own_copy(design: Design) -> Design:
    """Return a design on the same data with caches of its own, for use on another thread."""
    return replace(design, matrix=design.matrix.fresh())


def smooth_series(
    design: Design, data_fit: DataFit, regulariser: Regulariser, unit: float, settings: Settings
) -> Series:
    problem = Problem(design, data_fit, regulariser.at(1.0), unit)
    return Series(problem, method_for(design, data_fit, settings), settings)


def column_spreads(design: Design) -> Floats:
    """Return each column's weighted standard deviation, or 1 for a constant column."""
    if design.means is None:
        design = build_design(design.matrix, design.weights, True)  # type: ignore[arg-type]
    return np.where(design.squares > 0, np.sqrt(design.squares / design.total_weight), 1.0)


def elastic_net(
    model: Any, design: Design, scale: float, l1_ratio: float = 1.0, n_outputs: int = 1
) -> ElasticNet:
    """Return the separable penalty that an estimator's parameters describe."""
    size = design.matrix.shape[1]
    regulariser = ElasticNet(size * n_outputs, scale, l1_ratio)
    if getattr(model, "penalty_weights", None) is not None:
        weights = check_penalty_weights(model.penalty_weights, size, "penalty_weights", "feature")
        regulariser.weights = np.repeat(weights, n_outputs)
    if model.standardize:
        regulariser.spreads = np.repeat(column_spreads(design), n_outputs)
    if hasattr(model, "positive"):
        regulariser.limits = coefficient_limits(model.positive, model.bounds, size)
    return regulariser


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
