from .._kernels.array cimport Doubles, Integers
from .._losses.data_fit cimport DataFit
from .._matrix.design cimport Design
from .._matrix.row_subset cimport RowSubset
from .scan cimport Scan


cdef class LiveRows:
    cdef Design design
    cdef RowSubset copy
    cdef Integers rows
    cdef Doubles held, work
    # Of all samples. At 1 none is left out, and there is no copy.
    cdef double share

    cdef int choose(self, Scan* at) except -1 nogil
    cdef int evaluate(self, DataFit fit, Scan* at) except -1 nogil
    cdef int find_gradient(self, Scan* at) except -1 nogil
