"""What the bounds share: the rules for their arguments, and counting."""

import math
from typing import Any

import numpy as np

from .._estimators.base.parameters import (
    COUNT,
    FLAG,
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    each,
    number,
    one_of,
)
from .._typing import Floats

RULES = {
    **dict.fromkeys(
        ("initial_error", "distance", "mu_f", "mu_psi", "multiplicative", "additive"), NON_NEGATIVE
    ),
    **dict.fromkeys(("epsilon", "beta", "diameter", "prox_range", "prox_convexity"), POSITIVE),
    **dict.fromkeys(("rho", "sufficient_decrease", "backtracking"), FRACTION),
    "fraction": number(lambda value: 0 < value <= 1, "a number in (0, 1]"),
    "inexactness": number(lambda value: 0 <= value < 1, "a number in [0, 1)"),
    **dict.fromkeys(("radius", "smoothing", "growth"), POSITIVE),
    "n_blocks": COUNT,
    "taus": each(COUNT, "a list of integers >= 1"),
    "sampling": one_of("nice", "independent", "binomial", "nonoverlapping", "distributed"),
    **dict.fromkeys(("accelerated", "logarithmic", "strongly_convex"), FLAG),
}


def iteration_counts(k: Any, first: int) -> Floats:
    counts = np.asarray(k, dtype=np.float64)
    if not (counts >= first).all():
        raise ValueError(f"k must be iteration counts >= {first}.")
    return counts


def rounded_up(count: float) -> int:
    return max(0, math.ceil(count))
