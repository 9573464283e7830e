from .._kernels.array cimport Doubles
from .._penalties.regulariser cimport Face, Regulariser
from .certificate cimport Certificate
from .monitor cimport Monitor, Work
from .point cimport Point
from .working_set cimport WorkingSet


cdef class Goal:
    cdef WorkingSet working_set
    cdef Monitor monitor
    # The point that the round began at, and what its check found.
    cdef Point* point
    cdef Certificate certificate
    cdef double final, interim, patience, spent, loss
    # The error of the best point so far, and how many solves may use what this one builds.
    cdef double gap, reuse
    # For a non-smooth loss, the norm of the slopes; for a smoothed one, a factor on its curvature.
    cdef double slope_norm, stiffness
    # Whether another model follows on the same working set, which will catch what this misses.
    cdef bint is_step, is_reached
    # A direction that is worth trying first, and a step's damping.
    cdef Doubles hint, ridges, damped, work, rest, scores
    cdef Face face
    # A method should yield to another of this price, if that is less than it still needs by the
    # time it has spent what is `due`.
    cdef double rival_price, rival_due

    cdef void open(
        self, Point* point, Certificate certificate, double wanted, double check_cost
    ) noexcept nogil
    cdef int open_step(self, Goal outer, double error, double setup_cost) except -1 nogil
    cdef void spend(self, Work method, double cost, double passes) noexcept nogil
    cdef double error(
        self, Regulariser penalty, const double* x, const double* gradient
    ) except? -1 nogil
    cdef bint is_met(self, double error) except -1 nogil
    cdef int show(self, const double* x) except -1 nogil
