from libc.stdint cimport int64_t

from .array cimport Doubles, Integers
from .lines cimport Lines
from .steps cimport Prox, Step


cdef struct InnerLimits:
    # Stop after `steps`, or once the gap is below `additive + multiplicative * decrease`.
    int steps
    double multiplicative, additive


cdef class BlockMatrices:
    cdef Integers offsets
    cdef Doubles vectors, values
    # Each block's first coordinate in the design and its place here, for this version of a Hessian.
    cdef Integers ids, starts
    cdef int64_t version
    # Whether they include what each coordinate's ridge has beyond that of its block.
    cdef bint hold_ridges
    # Whether a step reads them, even where a working set happens to have only plain blocks.
    cdef bint are_read


cdef class BlockStep(Step):
    cdef BlockMatrices hessians
    cdef InnerLimits limits
    cdef bint is_scaled

    cdef double shortening(self, Py_ssize_t block) noexcept nogil


cdef class ExactStep(BlockStep):
    pass


cdef void fill_gram(
    const Lines* columns, Py_ssize_t first, Py_ssize_t size, const double* weights, double* work,
    double* out,
) noexcept nogil
cdef void sparsa(
    Prox penalty, Py_ssize_t block, Py_ssize_t size, const double* vectors, const double* values,
    double scale, const double* metric, const double* point, double* gradient, InnerLimits limits,
    double* scratch,
) noexcept nogil
