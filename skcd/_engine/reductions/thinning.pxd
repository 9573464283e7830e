cimport cython


@cython.final
cdef class Thinning:
    cdef Py_ssize_t period
    cdef double lightness
    cdef bint has_pooled

    cdef void forget(self) noexcept nogil
    cdef void keep_runs(self, Py_ssize_t n, double* weights, Py_ssize_t period) noexcept nogil
    cdef void pool_light_rows(self, Py_ssize_t n, double* weights, Py_ssize_t size) noexcept nogil
    cdef void hear_of_short_step(self, bint is_to_blame) noexcept nogil
