"""The vector that a sweep keeps up to date, so that a partial derivative costs one column.

With A the columns and d the displacement since the state was zero, each class says what its
state holds. A `paired` state interleaves two of them, for the two sequences of APPROX.
"""

from libc.stdint cimport int64_t

from .lines cimport Segment, position_at, request, segment_of, value_at
from .loss cimport Loss


cdef class Residual:
    """For the quadratic d' A' diag(weights) A d / 2. The state is weights * (A d)."""

    def __init__(self, Lines columns, const double[::1] weights, double[::1] state, bint paired):
        self.columns = columns
        self.paired = paired
        self.weight_view = weights
        if weights is not None:
            self.weights = &weights[0]
        self.state_view = state
        self.state = &state[0]

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        """One slab's share of a partial derivative, at first + mix * second when paired."""
        cdef Segment segment = segment_of(self.columns, column, slab)
        if self.paired:
            return self.columns.ops.pair_dot(&segment, mix, self.state)
        return self.columns.ops.dot(&segment, self.state)

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        if self.paired:
            self.columns.ops.pair_axpy(&segment, step, lagged_step, self.weights, self.state)
        else:
            self.columns.ops.axpy(&segment, step, self.weights, self.state)

    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil:
        request(self.columns, column, slab)


cdef class GramResidual(Residual):
    """For the quadratic d' G d / 2, where `columns` are those of G. The state is G d.

    The columns may have more rows than are in use; `rows` says where each one's diagonal is.
    """

    cdef const int64_t[::1] rows

    def __init__(self, Lines columns, const int64_t[::1] rows, double[::1] state, bint paired):
        Residual.__init__(self, columns, None, state, paired)
        self.rows = rows

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Py_ssize_t row = self.rows[column]
        if self.paired:
            return self.state[2 * row] + mix * self.state[2 * row + 1]
        return self.state[row]

    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil:
        pass


cdef class LossResidual(Residual):
    """For the sum of weights * loss(predictions + A d, targets). The state is A d."""

    cdef Loss loss
    cdef const double[::1] predictions, targets, sample_weights

    def __init__(
        self, Lines columns, Loss loss, const double[::1] predictions, const double[::1] targets,
        const double[::1] weights, double[::1] state, bint paired,
    ):
        Residual.__init__(self, columns, None, state, paired)
        self.loss = loss
        self.predictions = predictions
        self.targets = targets
        self.sample_weights = weights

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        cdef Py_ssize_t k, i
        cdef double shift, total = 0
        for k in range(segment.size):
            i = position_at(self.columns, &segment, k)
            if self.sample_weights[i] != 0:
                if self.paired:
                    shift = self.state[2 * i] + mix * self.state[2 * i + 1]
                else:
                    shift = self.state[i]
                total += (
                    value_at(self.columns, &segment, k) * self.sample_weights[i]
                    * self.loss.derivative(self.predictions[i] + shift, self.targets[i])
                )
        return total
