from ..._kernels.array cimport Doubles, Integers
from ..._models.iterate cimport Iterate
from ..goal cimport Goal
from .active_set cimport ActiveSet
from .extrapolation cimport Extrapolation
from .sweeps cimport Sweeper, Tactics


cdef class Phases:
    cdef Iterate iterate
    cdef Sweeper sweeper
    cdef Extrapolation extrapolation
    cdef ActiveSet active_set
    cdef Tactics tactics
    cdef bint is_accelerated
    cdef Doubles gradient, errors, scores
    cdef Integers lagging
    # Work since the last move of each kind, which earns the next.
    cdef double error, newton_credit, newton_price, extrapolation_credit

    cdef void permit(self, Tactics tactics)
    cdef bint descend(
        self, Goal goal, double budget, const double* linear, double max_norm_curvature
    ) except -1 nogil
