from ..._models.column_hessian cimport ColumnHessian
from ..._models.gram_hessian cimport GramHessian
from ..goal cimport Goal
from .hydra cimport Hydra
from .phases cimport Phases


cdef class Subproblem:
    cdef ColumnHessian hessian
    cdef GramHessian gram
    cdef Phases on_columns, on_gram
    cdef Hydra hydra
    cdef bint must_use_gram, ended_on_gram
    # Work on columns since the last Gram matrix. Once it exceeds the cost of one, build one.
    cdef double spent_on_columns

    cdef int minimise(self, double* x, double* gradient, Goal goal) except -1 nogil
    cdef int turn_to_gram(self, Goal goal) except -1 nogil
    cdef int gradient(self, double* out) except -1 nogil
    cdef bint write_change(self, double* out) noexcept nogil
