from libc.stdint cimport int32_t, uint32_t

from .._kernels.array cimport Array, Doubles
from .design cimport Design


cdef class RoundedCopy:
    cdef Design design
    cdef Array[uint32_t] words, vectors
    cdef Array[int32_t] sums
    # Of each column of the matrix, and of each row's weight.
    cdef Doubles norms, roots
    # For each vector: what an integer sum's unit stands for, and how many of them it may be off.
    cdef Doubles units, doubts
    cdef Doubles work

    cdef int fill(self) except -1 nogil
    cdef bint correlate(self, double** vectors, Py_ssize_t count) except -1 nogil
    cdef int write_sizes(self, Py_ssize_t vector, double n_doubts, double* out) except -1 nogil
