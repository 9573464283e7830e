from ..._kernels.array cimport Doubles
from ..._models.column_hessian cimport ColumnHessian
from ..._models.scan cimport Scan
from ..._penalties.regulariser cimport Regulariser
from ..goal cimport Goal
from ..method cimport Method
from ..methods.subproblem cimport Subproblem
from ..monitor cimport Work
from .forecast cimport Forecast
from .thinning cimport Thinning


cdef class ProximalNewton(Method):
    cdef Subproblem subproblem
    cdef ColumnHessian hessian
    cdef Regulariser damped
    cdef Goal step_goal
    cdef Forecast forecast
    cdef Work name
    # On the working set. The gradient is the loss's own, on uncentred columns.
    cdef Scan here, trial
    cdef Doubles target, pull, move, change, shifts, work
    # Before the last step.
    cdef Doubles last_x, last_pull
    # The damping, and its ratio to the relative gradient, which full steps lower.
    cdef double damping, least_damping, caution
    # A factor on all of it, for directions with far less curvature than is typical.
    cdef double relief
    cdef bint has_curvature, has_model, has_stepped, is_at_rounding_level
    cdef int n_steps
    cdef Thinning thinning
    # The decrease that the last step promised, to first order.
    cdef double gain

    cdef int leap(self, const double* slopes, Goal goal) except -1 nogil
    cdef int descend(self, Goal goal, bint has_leapt) except -1 nogil
