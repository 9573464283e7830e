"""Plain passes over a least-squares problem as it lies, while a working set would be too large.

A working set takes some 55 numbers for each member, and at first nearly every sample of an SVM is
one. These passes take four, and soon leave few enough.
"""

cimport cython
from cpython.object cimport PyObject
from libc.math cimport INFINITY, sqrt

from ..._eso.stepsizes cimport SPECTRAL
from ..._kernels.array cimport Doubles, Integers
from ..._kernels.descent cimport Descent
from ..._kernels.random cimport Random, shuffle
from ..._kernels.residuals cimport LowRank, Residual
from ..._kernels.steps cimport Step, Sweep
from ..._matrix.local cimport LocalMatrix
from .. cimport costs
from ..goal cimport Goal
from ..method cimport Method
from ..monitor cimport PCDM, Schedule
from ..point cimport Point

cdef str SAMPLING = "shuffle"
cdef int MOST_ROUNDS = 10  # after which the problem needs acceleration, whatever its memory
# A round that leaves this share of the blocks moving is the last, if there are under so many.
cdef double STUCK = 0.8, AFFORDABLE = 1e5
cdef int MOST_PASSES = 12  # in a round, which otherwise makes two visits for each block


@cython.final
cdef class Streaming(Method):
    """For a separable penalty, and columns that a local matrix holds in one slab. `inner` takes
    over once few are left."""

    cdef Method inner
    cdef Descent kernel
    cdef Random random
    cdef Integers order
    cdef int rounds_left
    cdef double strength, last_moving

    def __init__(self, Method inner, Random seed):
        Method.__init__(self, inner.working_set)
        self.inner, self.random = inner, seed
        self.kernel = Descent(Residual(), Step(self.problem.penalty))

    cdef bint needs_working_set(self, Point* point) except -1 nogil:
        """If not, list the blocks that are not held by a wide margin."""
        cdef Py_ssize_t j, n_moving = 0, size = self.design.size
        cdef Doubles* scores = &self.working_set.scores
        cdef double square = 0
        if self.strength != self.problem.strength:
            self.strength = self.problem.strength
            self.rounds_left, self.last_moving = MOST_ROUNDS, INFINITY
        scores.resize(size)
        self.problem.penalty.violations(point.coef.data, point.gradient.data, scores.data)
        for j in range(size):
            n_moving += scores.data[j] >= 0
            square += max(scores.data[j], 0.0) ** 2
        if n_moving > STUCK * self.last_moving and size < AFFORDABLE:
            self.rounds_left = 0
        self.is_global = self.rounds_left > 0 and n_moving > costs.largest_set(size)
        self.rounds_left, self.last_moving = self.rounds_left - 1, n_moving
        self.order.release()
        for j in range(size if self.is_global else 0):
            if scores.data[j] >= -sqrt(square / n_moving):
                self.order.append(j)
        return not self.is_global

    cdef int begin(self, Point* point) except -1 nogil:
        return self.x.copy(point.coef) if self.is_global else self.inner.begin(point)

    cdef int improve(self, Goal goal) except -1 nogil:
        if not self.is_global:
            return self.inner.improve(goal)
        cdef Py_ssize_t _pass, size = self.design.size, count = self.order.size
        cdef const double* squares = self.design.squares.data
        cdef Doubles state, constants
        state.fill(self.design.n_rows + 1, 0)
        state[self.design.n_rows] = self.problem.constant_slope
        constants.fill(size, self.problem.constant)
        self.kernel.residual.columns = (<LocalMatrix>self.design.matrix).lines
        self.kernel.residual.intercepts = LowRank(constants.data, NULL, 1, 1, 1)
        self.kernel.residual.tail = self.design.n_rows
        cdef Sweep sweep = Sweep(
            size, size, 1, NULL, self.x.data, goal.point.gradient.data, state.data,
            self.working_set.scores.data, squares, squares, NULL, squares, 0, 1,
        )
        self.kernel.prepare(&sweep)
        goal.monitor.schedule = Schedule(1, SPECTRAL, 1, 1, False, <PyObject*>SAMPLING)
        cdef double share = count / <double>size
        for _pass in range(min(2 * size // count, MOST_PASSES)):
            shuffle(&self.random, self.order.data, count, count)
            self.kernel.run_serially(self.order.data, count)
            goal.spend(PCDM, 2 * share * self.design.matrix.pass_cost, share)
            if goal.monitor.limit_reached():
                break
        return 0

    cdef int write(self, Point* base, Point* out) except -1 nogil:
        if not self.is_global:
            return self.inner.write(base, out)
        out.coef.swap(self.x)
        self.x.release()
        out.has_predictions = False
        return out.intercepts.copy(base.intercepts)
