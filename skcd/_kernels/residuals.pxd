from .lines cimport Lines


cdef class Residual:
    cdef readonly Lines columns
    cdef readonly bint paired, normalised
    cdef const double[::1] weight_view
    cdef double[::1] state_view
    cdef const double* weights
    cdef double* state

    cdef double partial(self, Py_ssize_t column, Py_ssize_t slab, double mix) noexcept nogil
    cdef void move(
        self, Py_ssize_t column, Py_ssize_t slab, double step, double lagged_step
    ) noexcept nogil
    cdef void prefetch(self, Py_ssize_t column, Py_ssize_t slab) noexcept nogil
    cdef void measure(self, Py_ssize_t slab, double mix, double* out) noexcept nogil


cdef inline double state_at(Residual residual, Py_ssize_t i, double mix) noexcept nogil:
    if residual.paired:
        return residual.state[2 * i] + mix * residual.state[2 * i + 1]
    return residual.state[i]
