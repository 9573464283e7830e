from libc.stdint cimport int64_t

from .lines cimport Lines
from .steps cimport Prox


cdef class BlockMatrices:
    cdef const int64_t[::1] starts, offsets
    cdef double[::1] vectors, values
    cdef readonly object largest


cdef struct InnerLimits:
    # Stop after `steps`, or once the gap is below `additive + multiplicative * decrease`.
    int steps
    double multiplicative, additive


cdef void fill_gram(
    Lines columns, Py_ssize_t first, Py_ssize_t size, const double* weights, double* work,
    double* out,
) noexcept nogil
cdef void diagonalise(int size, double* matrix, double* values, double* work) noexcept nogil
cdef void sparsa(
    Prox penalty, Py_ssize_t block, Py_ssize_t size, const double* vectors, const double* values,
    double scale, const double* point, double* gradient, InnerLimits limits, double* scratch,
) noexcept nogil
