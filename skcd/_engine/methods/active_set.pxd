from libc.stdint cimport int64_t

from ..._kernels.array cimport Doubles, Integers
from ..._kernels.dense cimport Factor
from ..._models.gram_hessian cimport GramHessian
from ..._models.iterate cimport Iterate
from ..._models.root_hessian cimport RootHessian
from ..._penalties.regulariser cimport Face


cdef class ActiveSet:
    cdef Iterate iterate
    cdef GramHessian gram
    # The same, if it is held as its root.
    cdef RootHessian root
    cdef Factor factor
    cdef Face face
    # For each column of the factor: its coordinate in the problem, and on the working set if it is
    # still free there or else -1, and the penalty's curvature that went into it.
    cdef Integers members, places, entering
    cdef Doubles curvatures, half, direction, room, trial, trial_state, stack
    cdef Integers place_of
    cdef int64_t version
    # `straightness` is the share of a group norm's curvature that is also put along its radius.
    cdef double ridge, straightness
    cdef Py_ssize_t n_leaving

    cdef double survey(self) except -1 nogil
    cdef double step(self, double loss, double null_loss) except -1 nogil
