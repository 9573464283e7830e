from .._kernels.array cimport Doubles, Integers
from .gram_hessian cimport GramHessian


cdef class SecantHessian(GramHessian):
    # On the coordinates `ids`: the Gram matrix as it was built, and as it was corrected.
    cdef Doubles plain, corrected, seen, work
    cdef Integers ids
    # A ring of steps, each followed by what the plain matrix missed of its change in the gradient.
    cdef Doubles pairs
    cdef Py_ssize_t n_pairs
