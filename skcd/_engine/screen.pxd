from .._kernels.array cimport Doubles, Integers
from .._matrix.submatrix cimport Submatrix
from .._penalties.regulariser cimport Regulariser
from .point cimport Point


cdef class Screen:
    cdef Submatrix survivors
    cdef Doubles slopes, gradient, norms, work
    cdef Integers ids

    cdef int remember(self, Point* point) except -1 nogil
    cdef bint differentiate(self, Point* point, Regulariser penalty) except -1 nogil
