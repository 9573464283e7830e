from ..._kernels.array cimport Doubles
from ..._kernels.dense cimport Factor
from ..._models.iterate cimport Iterate
from ..._penalties.regulariser cimport Face


cdef class Extrapolation:
    cdef Iterate iterate
    cdef Factor factor
    cdef Face face
    # Row 0 holds the displacement from the origin, and the others a ring of moves.
    cdef Doubles moves, states, trial, trial_state, work
    cdef Py_ssize_t count

    cdef int restart(self) except -1 nogil
    cdef int follow(self, const double* direction) except -1 nogil
    cdef int step(self) except -1 nogil
