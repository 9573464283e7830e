from ..._kernels.array cimport Doubles, Integers
from ..._models.iterate cimport Iterate
from .. cimport costs
from ..goal cimport Goal
from .extrapolation cimport Extrapolation
from .face_step cimport FaceStep
from .sweeps cimport Sweeper, Tactics


cdef class Phases:
    cdef Iterate iterate
    cdef Sweeper sweeper
    cdef Extrapolation extrapolation
    cdef FaceStep face_step
    cdef Tactics tactics
    cdef bint is_accelerated
    cdef Doubles gradient, errors, scores
    cdef Integers lagging
    # Work since the last move of each kind, which earns the next.
    cdef double error, newton_credit, newton_price, extrapolation_credit
    # By how much a pass has lately lowered the logarithm of the error.
    cdef double fall
    # The plain passes that had been made at the last exact step or run of APPROX, and all passes.
    cdef Py_ssize_t stepped_at, n_passes
    # Its `work` is a deadline, in what the goal has spent.
    cdef costs.Budget budget

    cdef void permit(self, Tactics tactics)
    cdef bint descend(
        self, Goal goal, costs.Budget budget, const double* linear, double max_norm_curvature
    ) except -1 nogil
    cdef double passes_left(self, double factor) noexcept nogil
