from libcpp.vector cimport vector

from .._kernels.array cimport Doubles
from .certificate cimport Certificate
from .goal cimport Goal
from .method cimport Method
from .monitor cimport Monitor
from .point cimport Point
from .problem cimport Problem
from .working_set cimport WorkingSet


cdef class OuterLoop:
    cdef Problem problem
    cdef Method method, usual_method
    # Makes the method to turn to if this one crawls.
    cdef public object careful_method
    cdef bint is_careful
    cdef WorkingSet working_set
    cdef Goal goal
    cdef Monitor monitor
    cdef readonly double tol
    cdef double aim, gradient_aim
    cdef bint polishes, restarts
    # Whether the penalty has weights that a change of strength would undo.
    cdef bint is_reweighted
    # After `solve`: the best point, its certificate, and what ended the solve short of `tol`.
    cdef Point point, best
    cdef Certificate certificate
    cdef int stopped_by
    # Points of the strengths to come, evaluated already, from `next` to `n_queued`.
    cdef vector[Point] queue
    cdef Py_ssize_t next, n_queued, depth, queued_size
    # How the solution last moved along the path, which is likely how it will move next.
    cdef Doubles trend

    cdef int solve(self, const double* strengths, Py_ssize_t n_strengths) except -1 nogil
    cdef int check(self, Certificate* out) except -1 nogil
    cdef int work(self) except -1 nogil
