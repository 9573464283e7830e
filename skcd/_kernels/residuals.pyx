"""The vector that a sweep keeps up to date, so that a partial derivative costs one column.

With A the columns and d the displacement since the state was zero, each class says what its
state holds. A `paired` state interleaves two of them, for the two sequences of APPROX.
"""

from .lines cimport (
    Segment, add_listed, add_listed_dots, position_at, request, run_of, segment_of, value_at,
)


cdef class Residual:
    """For the quadratic d' A' diag(weights) A d / 2. The state is weights * (A d)."""

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        """One slab's share of a partial derivative, at first + mix * second when paired."""
        cdef Segment segment = segment_of(&self.columns, column, slab)
        if self.paired:
            return self.columns.ops.pair_dot(&segment, mix, self.state)
        return self.columns.ops.dot(&segment, self.state)

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        if self.paired:
            self.columns.ops.pair_axpy(&segment, step, lagged_step, self.weights, self.state)
        else:
            self.columns.ops.axpy(&segment, step, self.weights, self.state)

    cdef void add_partials(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t slab, double mix, double* out
    ) noexcept nogil:
        cdef Py_ssize_t i = 0, count = self.columns.n_copies
        cdef Segment segment
        if is_bundled(self):
            add_listed_dots(
                &self.columns, run_of(&self.columns, first, size, slab), self.state, out
            )
            return
        while self.shares_reading and not self.paired and 1 < count <= size - i:
            segment = segment_of(&self.columns, first + i, slab)
            self.columns.ops.dot_each(&segment, self.state, _apart(self), count, out + i)
            i += count
        for i in range(i, size):
            out[i] += self.partial(first + i, slab, mix)

    cdef void move_block(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t slab, const double* steps, double lag
    ) noexcept nogil:
        """The lagged steps are `lag` times these."""
        cdef Py_ssize_t i = 0, count = self.columns.n_copies
        cdef Segment segment
        if is_bundled(self) or (self.rows != NULL and count == 1 and not self.paired):
            add_listed(
                &self.columns, run_of(&self.columns, first, size, slab), steps, self.weights,
                self.state,
            )
            return
        while self.shares_writing and not self.paired and 1 < count <= size - i:
            segment = segment_of(&self.columns, first + i, slab)
            self.columns.ops.axpy_each(&segment, steps + i, _apart(self), count, self.state)
            i += count
        for i in range(i, size):
            if steps[i] != 0:
                self.move(first + i, slab, steps[i], lag * steps[i])

    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil:
        request(&self.columns, column, slab)

    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil:
        """If `normalised`, write a slab's level and mass.

        Its shares then count exp(level) / (the sum over slabs of exp(level) * mass).
        """


cdef inline Py_ssize_t _apart(Residual self) noexcept nogil:
    return self.columns.segments[self.columns.n_slabs].offset - self.columns.segments[0].offset


cdef class GramResidual(Residual):
    """For the quadratic d' G d / 2, where `columns` are those of G. The state is G d.

    The columns may have more rows than are in use.
    """

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        return state_at(self, self.rows[column], mix)

    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil:
        pass


cdef class SoftmaxResidual(Residual):
    """For the multinomial loss's quadratic model, whose Hessian is w (diag(p) - p p') per sample.

    Rows run over classes, then samples, and `weights` is w p. The state is weights * (A d),
    followed by each sample's mean of A d under p.
    """

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        cdef Py_ssize_t k, i, distance = _to_means(self, &segment)
        cdef double result = 0
        if not self.paired:
            return self.columns.ops.dot_less(
                &segment, self.state, self.weights, self.state + distance
            )
        for k in range(segment.size):
            i = position_at(&self.columns, &segment, k)
            result += value_at(&self.columns, &segment, k) * (
                state_at(self, i, mix) - self.weights[i] * state_at(self, i + distance, mix)
            )
        return result

    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil:
        cdef Segment segment = segment_of(&self.columns, column, slab)
        cdef double* means = self.state + (1 + self.paired) * _to_means(self, &segment)
        Residual.move(self, column, slab, step, lagged_step)
        if self.paired:
            self.columns.ops.pair_axpy(&segment, step, lagged_step, self.probabilities, means)
        else:
            self.columns.ops.axpy(&segment, step, self.probabilities, means)


cdef inline Py_ssize_t _to_means(SoftmaxResidual self, const Segment* segment) noexcept nogil:
    """The distance in the state from a segment's rows to their samples' means."""
    return self.columns.length - segment.offset // self.n_samples * self.n_samples
