from libc.stdint cimport int64_t

from .lines cimport Lines


cdef struct LowRank:
    # The matrix sign F F', where row j of F holds `width` factors from column channels[j] on (from
    # 0 if there are no channels), and F has `size` columns. It stands for intercepts: with sign -1
    # it centres the columns, and with +1 it adds a constant row.
    const double* factors
    const int64_t* channels
    Py_ssize_t width, size
    double sign


cdef inline Py_ssize_t channel_of(const LowRank* term, Py_ssize_t j) noexcept nogil:
    return term.channels[j] if term.channels != NULL else 0


cdef class Residual:
    cdef Lines columns
    cdef LowRank intercepts
    cdef const double* weights
    cdef double* state
    # Where the sums F' d begin in the state.
    cdef Py_ssize_t tail
    cdef bint paired, normalised
    # Whether `partial` and `move` are plain products, which copies of a column can share.
    cdef bint shares_reading, shares_writing
    # If the columns are those of a Gram matrix, where in the state each one's diagonal is.
    cdef const int64_t* rows
    # Whether each column's copies act on all outputs, which have the same weights.
    cdef bint is_shared

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil
    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil
    cdef void add_partials(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t slab, double mix, double* out
    ) noexcept nogil
    cdef void move_block(
        self, Py_ssize_t first, Py_ssize_t size, Py_ssize_t slab, const double* steps, double lag
    ) noexcept nogil
    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil
    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil


cdef inline double state_at(Residual residual, Py_ssize_t i, double mix) noexcept nogil:
    if residual.paired:
        return residual.state[2 * i] + mix * residual.state[2 * i + 1]
    return residual.state[i]


cdef inline bint is_bundled(Residual residual) noexcept nogil:
    """Whether several dense columns of one output can be taken at once, as plain products."""
    return residual.shares_reading and not residual.paired and (
        residual.columns.index_size == 0 and residual.columns.n_copies == 1
    )


cdef class GramResidual(Residual):
    pass


cdef class SoftmaxResidual(Residual):
    cdef const double* probabilities
    cdef Py_ssize_t n_samples
