"""Second-order steps on the face of the penalty where the current point lies.

Coordinate descent finds that face quickly and then crawls across it. Two remedies: the exact
Newton step, given a Gram matrix, and the Newton step within the span of the last few passes.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from .._kernels import active_set
from .._matrix.local import BLAS_COST
from .._typing import Floats
from .hessians import GramHessian, Hessian
from .iterate import Iterate

_MEMORY = 5


def newton_cost(n_free: int) -> float:
    return BLAS_COST * n_free**3 / 3 + 6.0 * n_free**2 + 3e4


def newton_step(iterate: Iterate) -> None:
    """Minimise over the face, leaving behind the coordinates that reach its edge."""
    hessian, penalty, x = iterate.model, iterate.penalty, iterate.x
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
            coupling.add_to(factor, free)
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
        # Row 0 holds the displacement from the origin, and the others a ring of moves.
        self._moves = np.empty((_MEMORY + 1, len(iterate.x)))
        self._states = np.empty((_MEMORY + 1, len(iterate.state)))
        self.restart()

    def restart(self) -> None:
        self._count = 0
        self._mark()

    def _mark(self) -> None:
        np.subtract(self._iterate.x, self._iterate.origin, out=self._moves[0])
        self._states[0] = self._iterate.state

    def follow(self, direction: Floats) -> None:
        """Begin the span with a direction, and go to the best point along it."""
        self._count = 1
        self._moves[1], self._states[1] = direction, self._iterate.model.state(direction)
        self._minimise(self._moves[:2], self._states[:2])
        self._mark()

    def step(self) -> None:
        """Add the move since the last call to the span, and go to the best point in it."""
        iterate, newest = self._iterate, 1 + self._count % _MEMORY
        self._count += 1
        self._moves[newest] = iterate.x - iterate.origin - self._moves[0]
        np.subtract(iterate.state, self._states[0], out=self._states[newest])
        self._mark()
        rows = 1 + min(self._count, _MEMORY)
        if self._count > 1 and self._minimise(self._moves[:rows], self._states[:rows]):
            self._moves[newest] += iterate.x - iterate.origin - self._moves[0]
            self._states[newest] += iterate.state - self._states[0]
            self._mark()

    def _minimise(self, moves: Floats, states: Floats) -> bool:
        iterate = self._iterate
        hessian, x = iterate.model, iterate.x
        assert isinstance(hessian, Hessian)
        lower, upper, slope, curvature = iterate.penalty.face(x)
        leaving = moves[1:] * (lower == upper)
        if 8 * np.count_nonzero(leaving[-1] != 0) > len(x):
            self._count = 0  # the face is still changing, so these moves say little about it
            return False
        for row in 1 + np.flatnonzero(leaving.any(axis=1)):
            moves[row] -= leaving[row - 1]
            hessian.add_state(-leaving[row - 1], states[row])
        products = hessian.inner(moves, states)
        moves, states = moves[1:], states[1:]
        gradient = moves @ (iterate.linear + slope) + products[0, 1:]
        reduced = products[1:, 1:] + (moves * curvature) @ moves.T
        coupling = iterate.penalty.coupling(x)
        if coupling is not None:
            reduced += coupling.inner(moves)
        units = np.sqrt(np.maximum(reduced.diagonal(), 1e-300))
        reduced = reduced / units / units[:, None] + 1e-10 * np.eye(len(units))
        _, mix, failed = dposv(reduced, -gradient / units)
        if failed:
            return False
        for length in (1.0, 0.3):
            raw = x + (length * mix / units) @ moves
            trial = np.minimum(np.maximum(raw, lower), upper)
            state = iterate.state + (length * mix / units) @ states
            hessian.add_state(trial - raw, state)
            if iterate.try_point(trial, state):
                return True
        return False
