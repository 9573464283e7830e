from libc.stdint cimport int64_t

from ..._kernels.array cimport Doubles, Integers
from ..._kernels.dense cimport Factor
from ..._matrix.design cimport Design
from ..._models.gram_hessian cimport GramHessian
from ..._models.iterate cimport Iterate
from ..._penalties.regulariser cimport Face


cdef class ActiveSet:
    cdef Iterate iterate
    cdef GramHessian gram
    cdef Design design
    cdef Factor factor
    cdef Face face
    # For each column of the factor: its coordinate in the problem, and on the working set if it is
    # still free there or else -1, and the penalty's curvature that went into it.
    cdef Integers members, places, entering, place_of
    cdef Doubles curvatures, half, direction, trial, trial_state
    cdef int64_t version
    # The share of a group norm's curvature that is also put along its radius.
    cdef double straightness
    cdef Py_ssize_t n_leaving

    cdef double survey(self) except -1 nogil
    cdef double step(self, double loss, double null_loss) except -1 nogil
