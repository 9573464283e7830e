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

    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil:
        """If `normalised`, write a slab's level and mass.

        Its shares then count exp(level) / (the sum over slabs of exp(level) * mass).
        """


cdef class GramResidual(Residual):
    """For the quadratic d' G d / 2, where `columns` are those of G. The state is G d.

    The columns may have more rows than are in use; `rows` says where each one's diagonal is.
    """

    cdef const int64_t[::1] rows

    def __init__(self, Lines columns, const int64_t[::1] rows, double[::1] state, bint paired):
        Residual.__init__(self, columns, None, state, paired)
        self.rows = rows

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        return state_at(self, self.rows[column], mix)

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
                shift = state_at(self, i, mix)
                total += (
                    value_at(self.columns, &segment, k) * self.sample_weights[i]
                    * self.loss.derivative(self.predictions[i] + shift, self.targets[i])
                )
        return total


cdef class SoftmaxResidual(Residual):
    """For the multinomial loss's quadratic model, whose Hessian is w (diag(p) - p p') per sample.

    Rows run over classes, then samples, and `weights` is w p. The state is weights * (A d),
    followed by each sample's mean of A d under p.
    """

    cdef const double[::1] probabilities
    cdef Py_ssize_t n_samples

    def __init__(
        self, Lines columns, const double[::1] weights, const double[::1] probabilities,
        double[::1] state, bint paired,
    ):
        Residual.__init__(self, columns, weights, state, paired)
        self.probabilities = probabilities
        self.n_samples = state.shape[0] // (1 + paired) - columns.length

    cdef Py_ssize_t to_means(self, const Segment* segment) noexcept nogil:
        """The distance in the state from a segment's rows to their samples' means."""
        return self.columns.length - segment.offset // self.n_samples * self.n_samples

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        cdef Py_ssize_t k, i, distance = self.to_means(&segment)
        cdef double total = 0
        for k in range(segment.size):
            i = position_at(self.columns, &segment, k)
            total += value_at(self.columns, &segment, k) * (
                state_at(self, i, mix) - self.weights[i] * state_at(self, i + distance, mix)
            )
        return total

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(self.columns, column, slab)
        cdef double* means = self.state + (1 + self.paired) * self.to_means(&segment)
        Residual.move(self, column, slab, step, lagged_step)
        if self.paired:
            self.columns.ops.pair_axpy(&segment, step, lagged_step, &self.probabilities[0], means)
        else:
            self.columns.ops.axpy(&segment, step, &self.probabilities[0], means)
