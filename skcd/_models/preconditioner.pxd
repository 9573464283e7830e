from .._kernels.array cimport Arena, Doubles
from .._kernels.dense cimport Factor
from .._kernels.lines cimport Lines, Segments
from .._kernels.random cimport Random
from .._matrix.design cimport Design


cdef class Preconditioner:
    cdef Design design
    cdef Py_ssize_t n_dropped  # empty columns that the design was spared
    cdef Factor factor
    cdef Random random
    # The curvature of each sample, and that of each column's penalty.
    cdef Doubles weights, ridges
    cdef double total_weight
    cdef Doubles means, curvatures, inverse_diagonal, gram, work
    cdef bint is_softmax, is_factorised
    cdef Lines heavy_rows
    cdef Arena memory
    cdef Segments table

    cdef int weigh(self, const double* bends) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef int use_diagonal(self, bint inverts_heavy_rows) except -1 nogil
    cdef int sample(self, double n_rows) except -1 nogil
    cdef int factorise(self) except -1 nogil
    cdef int apply(self, double* vector) except -1 nogil
