from ..._kernels.array cimport Doubles, Integers
from ..._kernels.dense cimport Factor
from ..._matrix.design cimport Design
from ..._models.iterate cimport Iterate
from ..._penalties.regulariser cimport Face


cdef class FaceStep:
    cdef Iterate iterate
    cdef Design design
    cdef Factor factor
    cdef Face face
    # The coordinates that a step moves.
    cdef Integers places
    cdef Doubles direction, move, trial, trial_state
    # The share of a group norm's curvature that is also put along its radius.
    cdef double straightness
    # Whether the last step stopped on its way, and should be taken up again.
    cdef bint has_paused

    cdef double survey(self) except -1 nogil
    cdef double step(self, double loss, double null_loss) except -1 nogil
    cdef int approach_trial(self) except -1 nogil
