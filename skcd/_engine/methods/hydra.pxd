from ..._models.column_hessian cimport ColumnHessian
from ..._models.iterate cimport Iterate
from ..goal cimport Goal


cdef class Hydra:
    cdef Iterate iterate
    cdef ColumnHessian hessian
    cdef object settings, rng, workers
    cdef Goal goal

    cdef int descend(self, Goal goal) except -1 with gil
