from .._kernels.array cimport Doubles
from .._penalties.regulariser cimport Regulariser
from .model cimport Model


cdef class Iterate:
    cdef Model model
    cdef Regulariser penalty
    cdef Py_ssize_t size
    cdef Doubles origin, linear, x, state, displacement
    # The objective at x, less that at the origin, as of the last call that measured it.
    cdef double value

    cdef int begin(self, const double* x, const double* linear) except -1 nogil
    cdef int gradient(self, double* out) except -1 nogil
    cdef double measure(self, const double* x, const double* state) except? -1 nogil
    cdef double noise(self) noexcept nogil
    cdef bint try_point(self, const double* x, const double* state) except -1 nogil
    cdef int move_to(self, const double* x, const double* state, double value) noexcept nogil
    cdef int reset(self, const double* x) except -1 nogil
