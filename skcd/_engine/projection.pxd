from .._kernels.array cimport Doubles, Integers
from .._kernels.conjugate_gradients cimport LinearSystem
from .._kernels.dense cimport Factor
from .._models.column_hessian cimport ColumnHessian
from .._models.gram_hessian cimport GramHessian


cdef class Projection(LinearSystem):
    cdef ColumnHessian hessian
    cdef GramHessian gram
    cdef Factor factor
    cdef Doubles state

    cdef bint orthogonalise(
        self, Integers* ids, const double* linear, double* slopes
    ) except -1 nogil
