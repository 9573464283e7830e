cdef class Prox:
    cdef void minimise(
        self, Py_ssize_t block, double curvature, double* pull, double* scratch
    ) noexcept nogil
    cdef double block_value(self, Py_ssize_t block, const double* x) noexcept nogil


cdef class Step:
    cdef void take(
        self, Py_ssize_t block, Py_ssize_t size, const double* point, double scale,
        double* gradient, double* scratch,
    ) noexcept nogil


cdef enum:
    SCRATCH_PER_COORDINATE = 8
