from libc.stdint cimport int32_t

from .._kernels.array cimport Array, Doubles, Integers
from .._kernels.dense cimport Factor
from .._kernels.random cimport Random
from .design cimport Design
from .local cimport LocalMatrix
from .matrix cimport Matrix


cdef class RowSubset(LocalMatrix):
    cdef Matrix whole
    cdef Doubles values
    cdef Array[int32_t] indices
    cdef Integers starts
    cdef bint stores_indices

    cdef int take(self, Integers* rows) except -1 nogil
    cdef int append(self, const double* row) except -1 nogil
    cdef int clear_constants(self, Doubles* levels) except -1 nogil
    cdef int close(self) except -1 nogil


cdef int root_leverages(
    Design design, Py_ssize_t n_sampled, Random* random, Factor factor, Doubles* out
) except -1 nogil
