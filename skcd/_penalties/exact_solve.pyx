"""Minimise gradient · d + d' H d / 2 + penalty(x + d) exactly, for a small H and a Separable.

A primal active-set method. It takes the Newton step on the free coordinates, holds the first that
meets a kink or a bound, and after a full step frees the coordinate that is pulled hardest. The
Cholesky factor of the free coordinates is updated throughout, so each change costs O(k²).
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int64_t
from scipy.linalg.cython_blas cimport daxpy, ddot, dtrsv

from .._kernels.active_set cimport remove_column
from .separable cimport Separable, Term, is_held, pull_down, pull_up, term_of

#: Relative to the diagonal. With dependent columns it makes a long slide that ends on an edge.
cdef double RIDGE = 1e-13


def solve_exactly(
    const double[:, ::1] hessian, Separable penalty, x, gradient, int max_changes
):
    """Return the point reached and the number of changes, which is `max_changes` at most."""
    cdef _ActiveSet state = _ActiveSet(hessian, penalty, x, gradient)
    cdef int n_changes
    with nogil:
        n_changes = state.run(max_changes)
    return np.asarray(state.x), n_changes


@cython.final
cdef class _ActiveSet:
    cdef const double[:, ::1] hessian
    cdef Separable penalty
    cdef double[::1] x, gradient, signs, noise, direction, column
    cdef double[:, ::1] factor
    cdef int64_t[::1] free
    cdef int size, n_free

    def __init__(self, hessian, penalty, x, gradient):
        self.hessian, self.penalty, self.size = hessian, penalty, len(x)
        self.x, self.gradient = x.copy(), gradient.copy()
        self.signs, self.noise, self.direction, self.column = np.zeros((4, self.size))
        self.factor = np.empty((self.size, self.size))
        self.free = np.empty(self.size, dtype=np.int64)

    cdef int run(self, int max_changes) noexcept nogil:
        cdef int j, n_changes = 0
        for j in range(self.size):
            self.noise[j] = 1e-14 * (fabs(self.gradient[j]) + term_of(self.penalty, j).l1)
            if not is_held(term_of(self.penalty, j), self.x[j]):
                self.release(j, 1 if self.x[j] > 0 else -1)
        while n_changes < max_changes and (self.step() or self.release_hardest()):
            n_changes += 1
        return n_changes

    cdef void release(self, int j, double sign) noexcept nogil:
        """Free a coordinate, on the side of zero that `sign` names."""
        cdef int k, one = 1, count = self.n_free
        cdef char triangle = b"L", plain = b"N"
        cdef double diagonal = self.hessian[j, j] + term_of(self.penalty, j).l2, rest
        cdef double* column = &self.column[0]
        if not diagonal > 0:
            return
        for k in range(count):
            column[k] = self.hessian[j, self.free[k]]
        dtrsv(&triangle, &plain, &plain, &count, &self.factor[0, 0], &self.size, column, &one)
        for k in range(count):
            self.factor[k, count] = column[k]
        rest = diagonal - ddot(&count, column, &one, column, &one)
        self.factor[count, count] = sqrt(max(rest, RIDGE * diagonal))
        self.free[count], self.signs[j] = j, sign
        self.n_free += 1

    cdef bint release_hardest(self) noexcept nogil:
        cdef int j, best = -1
        cdef double slope, up, down, pull, diagonal, gain = 0, sign = 0
        cdef Term term
        for j in range(self.size):
            term = term_of(self.penalty, j)
            diagonal, slope = self.hessian[j, j] + term.l2, self.gradient[j] + term.l2 * self.x[j]
            if self.signs[j] != 0 or not diagonal > 0:
                continue
            up, down = pull_up(term, self.x[j], slope), pull_down(term, self.x[j], slope)
            pull = max(up, down)
            if pull > self.noise[j] and pull * pull > gain * diagonal:
                best, gain = j, pull * pull / diagonal
                sign = 1 if self.x[j] > 0 or (self.x[j] == 0 and up > down) else -1
        if best >= 0:
            self.release(best, sign)
        return best >= 0

    cdef double edge(self, int j, double direction) noexcept nogil:
        cdef Term term = term_of(self.penalty, j)
        if term.l1 > 0 and direction * self.signs[j] < 0:
            return min(term.upper, 0.0) if direction > 0 else max(term.lower, 0.0)
        return term.upper if direction > 0 else term.lower

    cdef bint step(self) noexcept nogil:
        """Head for the Newton point, and return whether an edge was met on the way."""
        cdef int j, k, blocker = -1, one = 1
        cdef char triangle = b"L", plain = b"N", transposed = b"T"
        cdef double length = 1, room, move, target
        cdef double* direction = &self.direction[0]
        cdef double* top = &self.factor[0, 0]
        cdef Term term
        for k in range(self.n_free):
            j = self.free[k]
            term = term_of(self.penalty, j)
            direction[k] = -self.gradient[j] - term.l2 * self.x[j] - term.l1 * self.signs[j]
        dtrsv(&triangle, &plain, &plain, &self.n_free, top, &self.size, direction, &one)
        dtrsv(&triangle, &transposed, &plain, &self.n_free, top, &self.size, direction, &one)
        for k in range(self.n_free):
            room = self.edge(self.free[k], direction[k]) - self.x[self.free[k]]
            if direction[k] != 0 and room / direction[k] < length:
                length, blocker = max(0.0, room / direction[k]), k
        for k in range(self.n_free):
            j = self.free[k]
            target = self.x[j] + length * direction[k]
            if k == blocker:
                target = self.edge(j, direction[k])
            move, self.x[j] = target - self.x[j], target
            daxpy(&self.size, &move, <double*>&self.hessian[j, 0], &one, &self.gradient[0], &one)
        if blocker < 0:
            return False
        j = self.free[blocker]
        self.signs[j] = 0
        if length == 0:  # freed by rounding alone, so it must not be freed again
            self.noise[j] = 1e300
        remove_column(top, self.size, self.n_free, blocker, direction)
        self.n_free -= 1
        for k in range(blocker, self.n_free):
            self.free[k] = self.free[k + 1]
        return True
