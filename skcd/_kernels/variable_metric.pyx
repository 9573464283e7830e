"""Algorithm 1 of Lee and Wright, for Σ weights * loss(start + A d, targets) + penalty(x).

A visit forms the block's Hessian at the current point, makes it positive definite, takes a few
SpaRSA steps on the quadratic model, and backtracks until Armijo's condition holds. All of that
reads only the rows that the block touches. The state is A d.
"""

from libc.math cimport fabs
from libc.stdint cimport int64_t

from .array cimport Doubles, Integers
from .blocks cimport InnerLimits, fill_gram, sparsa
from .eigen cimport diagonalise
from .lines cimport Lines, Segment, line_axpy, line_dot, position_at, segment_of
from .loss_residual cimport LossResidual
from .sample_loss cimport CHUNK, Terms
from .steps cimport SCRATCH_PER_COORDINATE, Kernel, Prox, Sets, Sweep

cdef double ARMIJO = 1e-4
cdef double SHORTEST = 1e-18  # the length at which a search gives up
cdef double DAMPING = 1e-10  # the least eigenvalue of a metric, relative to the block's bound


cdef class VariableMetric(Kernel):
    cdef LossResidual residual
    cdef Prox penalty
    cdef InnerLimits limits
    cdef Doubles slopes, bends, work, hessian, small
    cdef Integers rows, last_visit
    cdef int64_t n_visits
    cdef Py_ssize_t n_rows

    def __init__(self, LossResidual residual, Prox penalty, int inner_steps):
        self.residual, self.penalty, self.limits = residual, penalty, InnerLimits(inner_steps, 0, 0)

    cdef int prepare(self, const Sweep* sweep) except -1 nogil:
        cdef Py_ssize_t length = self.residual.columns.length
        self.sweep, self.n_visits = sweep[0], 0
        self.slopes.fill(length, 0)
        self.bends.fill(length, 0)
        self.work.fill(length, 0)
        self.rows.resize(length)
        self.last_visit.fill(length, 0)
        self.hessian.resize(sweep.widest * sweep.widest)
        return self.small.resize((3 + SCRATCH_PER_COORDINATE + sweep.widest) * sweep.widest)

    cdef int run(self, Sets sets) except -1 nogil:
        cdef Py_ssize_t place
        for place in range(sets.starts[0], sets.starts[sets.count]):
            self._visit(sets.members[place])
        return 0

    cdef void _visit(self, Py_ssize_t block) noexcept nogil:
        cdef const Lines* columns = &self.residual.columns
        cdef Py_ssize_t k, first = self.sweep.starts[block]
        cdef Py_ssize_t size = self.sweep.starts[block + 1] - first
        cdef double* target = self.small.data
        cdef double* values = target + size
        cdef double* scratch = target + 2 * size
        self._list_rows(first, size)
        cdef double before = self._loss_along(0)
        for k in range(size):
            target[k] = (
                self.sweep.linear[first + k] + line_dot(columns, first + k, self.slopes.data)
            )
            self.sweep.seen[first + k] = target[k]
        fill_gram(columns, first, size, self.bends.data, self.work.data, self.hessian.data)
        diagonalise(size, self.hessian.data, values, scratch)
        cdef double shift = max(0.0, DAMPING * self.sweep.lipschitz[block] - values[0])
        for k in range(size):
            values[k] += shift
        sparsa(
            self.penalty, block, size, self.hessian.data, values, 1, NULL, self.sweep.point + first,
            target, self.limits, scratch,
        )
        self._search(block, first, size, before, target, scratch)

    cdef void _list_rows(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        cdef const Lines* columns = &self.residual.columns
        cdef Py_ssize_t j, slab, k, i
        cdef Segment segment
        self.n_visits, self.n_rows = self.n_visits + 1, 0
        for j in range(first, first + size):
            for slab in range(columns.n_slabs):
                segment = segment_of(columns, j, slab)
                for k in range(segment.size):
                    i = position_at(columns, &segment, k)
                    if self.last_visit[i] != self.n_visits and self.residual.sample_weights[i]:
                        self.last_visit[i], self.rows[self.n_rows] = self.n_visits, i
                        self.n_rows += 1

    cdef double _loss_along(self, double length) noexcept nogil:
        """The loss of the listed rows along `work`, whose derivatives it notes too."""
        cdef Py_ssize_t k, i, first = 0, count
        cdef double[CHUNK] predictions, targets
        cdef double weight, result = 0
        cdef Terms terms
        while first < self.n_rows:
            count = min(CHUNK, self.n_rows - first)
            for k in range(count):
                i = self.rows[first + k]
                predictions[k] = (
                    self.residual.start[i] + self.sweep.state[i] + length * self.work[i]
                )
                targets[k] = self.residual.targets[i]
            terms.logs = NULL
            self.residual.loss.terms(count, predictions, targets, &terms)
            for k in range(count):
                i = self.rows[first + k]
                weight = self.residual.sample_weights[i]
                result += weight * terms.values[k]
                self.slopes[i], self.bends[i] = weight * terms.slopes[k], weight * terms.bends[k]
            first += count
        return result

    cdef void _search(
        self, Py_ssize_t block, Py_ssize_t first, Py_ssize_t size, double before,
        const double* target, double* trial,
    ) noexcept nogil:
        cdef double* x = self.sweep.point + first
        cdef double held = self.penalty.block_value(block, x), length = 0, tilt = 0, after
        cdef double promised = self.penalty.block_value(block, target) - held
        cdef Py_ssize_t k, slab
        cdef Segment segment
        for k in range(size):
            if target[k] != x[k]:
                length = 1
                promised += self.sweep.seen[first + k] * (target[k] - x[k])
                tilt += self.sweep.linear[first + k] * (target[k] - x[k])
                line_axpy(&self.residual.columns, first + k, target[k] - x[k], NULL, self.work.data)
        if length == 0:
            return
        before += held
        while length > 0:
            for k in range(size):
                trial[k] = target[k] if length == 1 else x[k] + length * (target[k] - x[k])
            after = self._loss_along(length) + self.penalty.block_value(block, trial)
            if after + length * tilt <= before + ARMIJO * length * promised + 1e-15 * fabs(before):
                for k in range(size):
                    x[k] = trial[k]
                break
            length = length / 2 if length > SHORTEST else 0
        for k in range(first, first + size):
            for slab in range(self.residual.columns.n_slabs):
                segment = segment_of(&self.residual.columns, k, slab)
                self._take_rows(&segment, length)

    cdef void _take_rows(self, const Segment* segment, double length) noexcept nogil:
        """Move a share of `work` into the state, and leave zeros."""
        cdef Py_ssize_t k, i
        for k in range(segment.size):
            i = position_at(&self.residual.columns, segment, k)
            if length > 0:
                self.sweep.state[i] += length * self.work[i]
            self.work[i] = 0
