from .._kernels.array cimport Doubles, Integers
from .._kernels.conjugate_gradients cimport LinearSystem
from .._kernels.dense cimport Factor
from .._matrix.design cimport Design
from .._models.column_hessian cimport ColumnHessian
from .._models.gram_hessian cimport GramHessian
from .._models.root_hessian cimport RootHessian


cdef class Projection(LinearSystem):
    cdef Design design
    cdef ColumnHessian hessian
    cdef GramHessian gram
    cdef RootHessian root
    cdef Factor factor
    # The caller may set a ridge for each column, and ask for the digits of the Hessian's root.
    cdef Doubles ridges, state, stack
    cdef bint prefers_root, is_on_root
    # The norm of the slopes, and whether they sum to zero, as they were left.
    cdef double length
    cdef bint is_centred
    cdef double leeway

    cdef double noise(self, Py_ssize_t j) noexcept nogil
    cdef bint orthogonalise(self, Integers* ids, double* offsets, double* slopes) except -1 nogil
