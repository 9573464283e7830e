from .._kernels.dense cimport Factor
from .._matrix.design cimport Design


cdef class NormalEquations:
    cdef Design design
    cdef Factor factor

    cdef double cost(self) except -1 nogil
    cdef bint factorise(self, const double* curvatures) except -1 nogil
    cdef int solve(self, const double* gradient, const double* guess, double* out) except -1 nogil
