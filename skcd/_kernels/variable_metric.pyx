"""Algorithm 1 of Lee and Wright, for Σ weights * loss(start + A d, targets) + penalty(x).

A visit forms the block's Hessian at the current point, makes it positive definite, takes a few
SpaRSA steps on the quadratic model, and backtracks until Armijo's condition holds. All of that
reads only the rows that the block touches. `state` is A d.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t

from .blocks cimport InnerLimits, diagonalise, fill_gram, sparsa
from .lines cimport Lines, Segment, position_at, segment_of
from .loss cimport Loss
from .steps cimport SCRATCH_PER_COORDINATE, Prox

cdef double ARMIJO = 1e-4
#: The smallest eigenvalue of a metric, relative to the block's squared norm times the curvature.
cdef double DAMPING = 1e-10


cdef class VariableMetric:
    cdef Lines columns
    cdef Loss loss
    cdef Prox penalty
    cdef const int64_t[::1] starts
    cdef const double[::1] start, targets, weights, linear, scales
    cdef double[::1] point, seen, state, slopes, curvatures, work, hessian, small
    cdef int64_t[::1] rows, last_visit
    cdef int64_t n_visits, n_rows
    cdef InnerLimits limits

    def __init__(
        self, Lines columns, Loss loss, Prox penalty, starts, start, targets, weights, scales,
        point, linear, seen, state, int inner_steps,
    ):
        """`scales` holds a typical size for each block's Hessian."""
        self.columns, self.loss, self.penalty, self.starts = columns, loss, penalty, starts
        self.start, self.targets, self.weights, self.scales = start, targets, weights, scales
        self.point, self.linear, self.seen, self.state = point, linear, seen, state
        self.slopes, self.curvatures, self.work = np.zeros((3, columns.length))
        self.rows, self.last_visit = np.zeros((2, columns.length), dtype=np.int64)
        width = np.diff(starts).max()
        self.hessian = np.empty(width * width)
        self.small = np.empty((3 + SCRATCH_PER_COORDINATE) * width)
        self.limits = InnerLimits(inner_steps, 0, 0)

    def run(self, const int64_t[::1] order, set_starts, n_threads):
        cdef Py_ssize_t place
        with nogil:
            for place in range(order.shape[0]):
                self._visit(order[place])

    cdef void _visit(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t first = self.starts[block], size = self.starts[block + 1] - first, k, slab
        cdef double* target = &self.small[0]
        cdef double* values = target + size
        cdef double* scratch = target + 2 * size
        cdef double shift
        cdef Segment segment
        self._refresh_rows(first, size)
        for k in range(size):
            target[k] = self.linear[first + k]
            for slab in range(self.columns.n_slabs):
                segment = segment_of(self.columns, first + k, slab)
                target[k] += self.columns.ops.dot(&segment, &self.slopes[0])
            self.seen[first + k] = target[k]
        fill_gram(self.columns, first, size, &self.curvatures[0], &self.work[0], &self.hessian[0])
        diagonalise(size, &self.hessian[0], values, scratch)
        shift = max(0.0, DAMPING * self.scales[block] - values[0])
        for k in range(size):
            values[k] += shift
        sparsa(
            self.penalty, block, size, &self.hessian[0], values, 1, &self.point[first], target,
            self.limits, scratch,
        )
        self._search(block, first, size, target, scratch)

    cdef void _refresh_rows(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        """List the rows of a block, and evaluate the loss's derivatives on them."""
        cdef Py_ssize_t j, slab, k, i
        cdef Segment segment
        cdef double prediction, weight
        self.n_visits += 1
        self.n_rows = 0
        for j in range(first, first + size):
            for slab in range(self.columns.n_slabs):
                segment = segment_of(self.columns, j, slab)
                for k in range(segment.size):
                    i = position_at(self.columns, &segment, k)
                    if self.last_visit[i] == self.n_visits:
                        continue
                    self.last_visit[i] = self.n_visits
                    self.rows[self.n_rows] = i
                    self.n_rows += 1
                    prediction, weight = self.start[i] + self.state[i], self.weights[i]
                    self.slopes[i] = weight * self.loss.derivative(prediction, self.targets[i])
                    self.curvatures[i] = weight * self.loss.curvature(prediction, self.targets[i])

    cdef double _loss_along(self, double length) noexcept nogil:
        cdef Py_ssize_t k, i
        cdef double total = 0
        for k in range(self.n_rows):
            i = self.rows[k]
            total += self.weights[i] * self.loss.value(
                self.start[i] + self.state[i] + length * self.work[i], self.targets[i]
            )
        return total

    cdef void _search(
        self, Py_ssize_t block, Py_ssize_t first, Py_ssize_t size, const double* target,
        double* trial,
    ) noexcept nogil:
        cdef double* x = &self.point[first]
        cdef double held = self.penalty.block_value(block, x), length = 1, tilt = 0, before, after
        cdef double promised = self.penalty.block_value(block, target) - held
        cdef Py_ssize_t k, slab
        cdef bint moves = False
        cdef Segment segment
        for k in range(size):
            if target[k] != x[k]:
                moves = True
                promised += self.seen[first + k] * (target[k] - x[k])
                tilt += self.linear[first + k] * (target[k] - x[k])
                for slab in range(self.columns.n_slabs):
                    segment = segment_of(self.columns, first + k, slab)
                    self.columns.ops.axpy(&segment, target[k] - x[k], NULL, &self.work[0])
        if not moves:
            return
        before = self._loss_along(0) + held
        while length > 0:
            for k in range(size):
                trial[k] = target[k] if length == 1 else x[k] + length * (target[k] - x[k])
            after = self._loss_along(length) + self.penalty.block_value(block, trial)
            if after + length * tilt <= before + ARMIJO * length * promised + 1e-15 * fabs(before):
                for k in range(size):
                    x[k] = trial[k]
                break
            length = length / 2 if length > 1e-18 else 0
        for k in range(self.n_rows):
            if length > 0:
                self.state[self.rows[k]] += length * self.work[self.rows[k]]
            self.work[self.rows[k]] = 0
