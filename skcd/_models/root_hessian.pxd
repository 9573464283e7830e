from .._kernels.array cimport Doubles
from .gram_hessian cimport GramHessian


cdef class RootHessian(GramHessian):
    # An orthonormal basis of what the intercepts, and any flat direction, span.
    cdef Doubles directions

    cdef double least_ridge(self, const double* x, double loss, double scale) noexcept nogil


cdef bint can_hold_root(double n_rows, double size) noexcept nogil
