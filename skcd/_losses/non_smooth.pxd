from libc.stdint cimport int8_t

from .._kernels.array cimport Doubles
from .data_fit cimport DataFit


cdef class NonSmoothFit:
    # The current smoothing of the loss.
    cdef readonly DataFit smoothed
    # Whether it is a sum over the samples, and whether it is smoothed as Fercoq and Richtárik do.
    cdef readonly bint is_sum, is_published
    cdef Py_ssize_t size
    cdef const double* targets
    cdef const double* weights
    cdef Doubles moved_targets
    cdef object owner

    cdef void load(self, const double* targets, const double* weights, Py_ssize_t n) noexcept nogil
    cdef int smooth(self, double smoothing, const double* centre) except -1 nogil
    cdef double exact(self, const double* predictions) noexcept nogil
    cdef double conjugate(self, const double* slopes) noexcept nogil
    cdef void excesses(
        self, const double* predictions, const double* slopes, double* out
    ) noexcept nogil
    cdef double feasible(self, const double* slopes) noexcept nogil
    cdef void room(self, const double* slopes, double* out) noexcept nogil
    cdef void middle(self, double* out) noexcept nogil
    cdef double steepness(self) noexcept nogil
    cdef double diameter(self) noexcept nogil
    cdef double first_smoothing(self, const double* predictions, Py_ssize_t n) noexcept nogil
    cdef void sides(
        self, const double* predictions, double level, int8_t* pieces, double* firmness
    ) noexcept nogil
    cdef double best_shift(self, const double* predictions) except? -1 nogil


cdef inline double weight_of(NonSmoothFit fit, Py_ssize_t i) noexcept nogil:
    return fit.weights[i] if fit.weights != NULL else 1
