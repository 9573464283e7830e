from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles


cdef enum Stop:
    RUNNING, MAX_ITER, MAX_TIME, STALLED, CANCELLED, DIVERGED, UNBOUNDED, SEPARABLE

cdef enum Work:
    PCDM, APPROX, VARIABLE_METRIC, ICD, EXTRAPOLATION, ACTIVE_SET, PROXIMAL_NEWTON, LBFGS
    CONJUGATE_GRADIENTS, CHOLESKY, INTERIOR_POINT, N_METHODS


cdef struct Schedule:
    # How the last pass of a coordinate method was made. A τ of 0 means that there was none.
    Py_ssize_t tau
    int rule, n_threads
    double beta
    bint is_on_gram
    PyObject* sampling  # its name, which the method keeps alive


cdef class Clock:
    cdef double started, limit
    cdef public bint cancelled

    cdef bint has_run_out(self) noexcept nogil


cdef class Monitor:
    cdef readonly Clock clock
    cdef public double max_passes
    cdef readonly double passes
    cdef readonly int64_t iterations
    cdef double give_up_below, next_poll, first_excess, covered, share
    cdef Stop aborted
    cdef Doubles history
    cdef double[<int>N_METHODS] work
    cdef Schedule schedule
    cdef object observer, listener
    cdef bint is_observed, observes_passes, is_listened_to
    # Whether the next solve goes on with the passes and the history of the last.
    cdef bint is_continued

    cdef void restart(self) noexcept nogil
    cdef int limit_reached(self) except -1 nogil
    cdef int record(self, double objective, double gap, double size, double excess) except -1 nogil
    cdef int show(self, const Doubles* coef, const Doubles* intercepts) except -1 with gil
