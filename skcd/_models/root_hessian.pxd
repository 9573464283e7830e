from .._kernels.array cimport Doubles
from .gram_hessian cimport GramHessian


cdef class RootHessian(GramHessian):
    # An orthonormal basis of what the intercepts, and any flat direction, span.
    cdef Doubles directions
    # After `factorise`: the orthonormal columns, of this height, that go with the factor.
    cdef Doubles stack
    cdef Py_ssize_t height


cdef bint can_hold_root(double n_rows, double size) noexcept nogil
