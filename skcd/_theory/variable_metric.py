"""The bounds of Lee and Wright for variable metrics and for any sampling of single blocks."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._estimators.base.parameters import check_parameters
from .._typing import Floats
from .terms import RULES, iteration_counts


class _Method(NamedTuple):
    lows: Floats
    highs: Floats
    #: Each block's probability times the least step that the line search takes.
    shares: Floats
    #: The share of a model's best decrease that a step is sure of.
    gain: float

    @property
    def stiffness(self) -> float:
        return float((self.highs / self.shares).max())


def _method(owner: str, values: dict[str, Any]) -> _Method:
    check_parameters(owner, values, RULES)
    lipschitz, smallest, largest = values["lipschitz"], values["smallest"], values["largest"]
    n_blocks, has_metric = np.size(lipschitz), smallest is not None
    if has_metric != (largest is not None):
        raise ValueError("Give both smallest and largest, or neither.")
    given = [lipschitz, *((smallest, largest) if has_metric else (lipschitz, lipschitz))]
    given.append(1 / n_blocks if values["probabilities"] is None else values["probabilities"])
    if any(np.shape(v) not in ((), (n_blocks,)) or not np.greater(v, 0).all() for v in given):
        raise ValueError(
            "lipschitz, smallest, largest and probabilities must be positive, one per block."
        )
    constants, lows, highs, chances = (np.broadcast_to(v, n_blocks) for v in given)
    if (lows > highs).any() or abs(chances.sum() - 1) > 1e-8:
        raise ValueError("smallest must be <= largest, and probabilities must sum to 1.")
    eta, gamma = values["inexactness"], values["sufficient_decrease"]
    if not has_metric:
        return _Method(lows, highs, chances, 1 - eta)
    reach = 2 * values["backtracking"] * (1 - gamma) / (1 + math.sqrt(eta))
    shares = chances * np.minimum(1, reach * lows / constants)
    return _Method(lows, highs, shares, (1 - eta) * gamma)


def variable_metric_error_bound(
    k: Any,
    *,
    lipschitz: Any,
    smallest: Any = None,
    largest: Any = None,
    radius: float,
    initial_error: float,
    probabilities: Any = None,
    inexactness: float = 0.0,
    sufficient_decrease: float = 1e-4,
    backtracking: float = 0.5,
) -> Floats:
    """Bound the expected error of the variable metric method on a convex problem.

    Theorem 3.1(3) of Lee and Wright, *Inexact Variable Metric Stochastic Block-Coordinate Descent
    for Regularized Optimization*: linear at first, then O(1/k).

    Parameters
    ----------
    k : int or array-like
        Iteration counts.
    lipschitz : array-like of shape (n_blocks,)
        The blocks' Lipschitz constants.
    smallest, largest : float or array-like of shape (n_blocks,), default=None
        Bounds on the eigenvalues of each block's metric. Without both, the bound is that for
        ``metric="lipschitz"``, which needs no line search (Corollary 4.1).
    radius, initial_error : float
        See :mod:`skcd.theory`. This radius is Euclidean.
    probabilities : array-like of shape (n_blocks,), default=None
        Those of the blocks. None means uniform.
    inexactness : float, default=0.0
        η, the share of a subproblem's possible decrease that may be missed.
    sufficient_decrease, backtracking : float, default=1e-4 and 0.5
        The line search's γ, and the factor by which it shortens a step.

    Returns
    -------
    ndarray of the shape of k
    """
    method, counts = _method("variable_metric_error_bound", locals()), iteration_counts(k, 0)
    scale, least = method.stiffness * radius**2, method.shares.min()
    log_rate = math.log1p(-method.gain * least / 2)
    switch = math.ceil(math.log(max(1, initial_error / (scale * least))) / -log_rate)
    late = 2 * scale / (2 * len(method.shares) + method.gain * np.maximum(counts - switch, 0))
    return np.where(counts < switch, initial_error * np.exp(log_rate * counts), late)


def variable_metric_linear_bound(
    k: Any,
    *,
    lipschitz: Any,
    growth: float,
    initial_error: float,
    strongly_convex: bool = False,
    smallest: Any = None,
    largest: Any = None,
    probabilities: Any = None,
    inexactness: float = 0.0,
    sufficient_decrease: float = 1e-4,
    backtracking: float = 0.5,
) -> Floats:
    """Bound the expected error on a convex problem that grows quadratically: a linear rate.

    Theorems 3.2 and 3.3 of Lee and Wright. The other parameters and the result are as in
    :func:`variable_metric_error_bound`.

    Parameters
    ----------
    growth : float
        A μ for which the error is at least μ / 2 times the squared distance to the solutions.
    strongly_convex : bool, default=False
        Whether the objective is also μ-strongly convex towards them, which gives a better rate.
    """
    method = _method("variable_metric_linear_bound", locals())
    least, ratio = method.shares.min(), method.stiffness / growth
    if strongly_convex:
        rate = 1 / (1 / least + ratio)
    else:
        rate = 1 / (4 * ratio) if 2 * ratio * least >= 1 else least * (1 - least * ratio)
    return initial_error * np.exp(math.log1p(-method.gain * rate) * iteration_counts(k, 0))


def variable_metric_stationarity_bound(
    k: Any,
    *,
    lipschitz: Any,
    initial_error: float,
    smallest: Any = None,
    largest: Any = None,
    probabilities: Any = None,
    inexactness: float = 0.0,
    sufficient_decrease: float = 1e-4,
    backtracking: float = 0.5,
) -> Floats:
    """Bound the least expected ``‖G‖²`` up to iteration k, on a problem that need not be convex.

    G is the proximal gradient step of length one, which vanishes at stationary points. This is
    Corollary 3.1 of Lee and Wright or, without ``smallest`` and ``largest``, Corollary 4.3. There
    a constant L below 1 counts as 1 / L, as G does not scale with the objective. The parameters and
    the result are as in :func:`variable_metric_error_bound`.
    """
    lows, highs, shares, gain = _method("variable_metric_stationarity_bound", locals())
    if smallest is None:
        factors = 2 * np.maximum(highs, 1 / highs)
    else:
        root = np.sqrt(np.maximum(1 - 2 / highs + 1 / lows**2, 0))
        factors = (highs * (1 + 1 / lows + root)) ** 2 / (2 * lows)
    return initial_error * (factors / shares).max() / (gain * (iteration_counts(k, 0) + 1))
