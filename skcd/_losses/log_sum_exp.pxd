from .._kernels.array cimport Doubles
from .data_fit cimport DataFit


cdef class LogSumExpFit(DataFit):
    cdef double smoothing
    cdef bint two_sided
    cdef Doubles down


cdef inline bint is_counted(DataFit fit, Py_ssize_t i) noexcept nogil:
    return fit.weights == NULL or fit.weights[i] > 0
