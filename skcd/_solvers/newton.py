"""Second-order steps on the face of the penalty where the current point lies.

Coordinate descent finds that face quickly and then crawls across it. Two remedies: the exact
Newton step, given a Gram matrix, and the Newton step within the span of the last few passes.
"""

from collections import deque

import numpy as np
import scipy.sparse as sp

from .._kernels import active_set
from .._matrix.local import BLAS_COST
from .._typing import Floats
from .iterate import Iterate
from .models import GramHessian

_MEMORY = 5


def newton_cost(n_free: int) -> float:
    return BLAS_COST * n_free**3 / 3 + 6.0 * n_free**2 + 3e4


def newton_step(iterate: Iterate) -> None:
    """Minimise over the face, leaving behind the coordinates that reach its edge."""
    hessian, penalty, x = iterate.hessian, iterate.penalty, iterate.x
    assert isinstance(hessian, GramHessian)
    lower, upper, slope, curvature = penalty.face(x)
    diagonal = hessian.diagonal + curvature
    free = np.flatnonzero((lower < upper) & (diagonal > 0))
    if len(free) == 0:
        return
    # Removing a late column of the factor is cheap, so those nearest their limits go last.
    room = np.minimum(x - lower, upper - x)[free] * np.sqrt(diagonal[free])
    free = free[np.argsort(-room, kind="stable")]
    coupling = penalty.coupling(x)
    # With collinear columns the ridge turns the step into a long slide that ends on an edge.
    for ridge in (1e-13, 1e-9, 1e-5):
        factor = hessian.submatrix(free)
        factor.flat[:: len(free) + 1] += curvature[free] + ridge * diagonal[free]
        if coupling is not None:
            vector, blocks = coupling[0][free], coupling[1][free]
            factor -= np.outer(vector, vector) * (blocks[:, None] == blocks)
        if active_set.factorise(factor):
            break
    else:
        return
    gradient = iterate.gradient()[free] + slope[free]
    below, above = (lower - x)[free], (upper - x)[free]
    moved, _ = active_set.walk(factor, gradient, below, above, 50 + len(free) // 4)
    for length in (1.0, 0.3, 0.1, 0.01):
        trial = x.copy()
        trial[free] += length * moved
        trial = np.minimum(np.maximum(trial, lower), upper)
        if iterate.try_point(trial, iterate.state + hessian.state(trial - x)):
            return


class Extrapolation:
    """Minimises over the span of recent moves, whose states make that nearly free.

    Like Anderson acceleration, but in the objective's own norm, so the order of visits may vary.
    """

    def __init__(self, iterate: Iterate) -> None:
        self._iterate = iterate
        self._x = iterate.x.copy()
        self._state = iterate.state.copy()
        self._moves: deque[tuple[Floats, Floats]] = deque(maxlen=_MEMORY)

    def step(self) -> None:
        """Add the move since the last call to the span, and go to the best point in it."""
        iterate = self._iterate
        self._moves.append((iterate.x - self._x, iterate.state - self._state))
        if len(self._moves) > 1:
            self._minimise()
        self._moves[-1] = (iterate.x - self._x, iterate.state - self._state)
        self._x, self._state = iterate.x.copy(), iterate.state.copy()

    def _minimise(self) -> None:
        iterate = self._iterate
        hessian, x = iterate.hessian, iterate.x
        lower, upper, slope, curvature = iterate.penalty.face(x)
        held = lower == upper
        for move, state in self._moves:
            leaving = move * held
            if leaving.any():
                move -= leaving
                state -= hessian.state(leaving)
        moves = np.array([move for move, _ in self._moves])
        states = np.array([state for _, state in self._moves])
        duals = np.array([hessian.dual_state(*pair) for pair in self._moves])
        reduced = duals @ states.T + (moves * curvature) @ moves.T
        coupling = iterate.penalty.coupling(x)
        if coupling is not None:
            vector, blocks = coupling
            along = sp.csr_array((vector, (blocks, np.arange(len(x))))) @ moves.T
            reduced -= along.T @ along
        gradient = moves @ (iterate.linear + slope) + duals @ iterate.state
        units = np.sqrt(np.maximum(reduced.diagonal(), 1e-300))
        reduced = reduced / units / units[:, None] + 1e-10 * np.eye(len(units))
        if not np.isfinite(reduced).all():
            return
        mix = -np.linalg.solve(reduced, gradient / units) / units
        for length in (1.0, 0.3):
            raw = x + length * mix @ moves
            trial = np.minimum(np.maximum(raw, lower), upper)
            state = iterate.state + length * mix @ states
            if (trial != raw).any():
                state += hessian.state(trial - raw)
            if iterate.try_point(trial, state):
                return
