from ..._eso.samplers cimport Sampler
from ..._eso.stepsizes cimport Stepsizes
from ..._kernels.array cimport Doubles, Integers
from ..._kernels.random cimport Random
from ..._kernels.steps cimport Kernel, Sweep
from ..._models.iterate cimport Iterate
from ..._models.model cimport Model
from ..goal cimport Goal
from ..monitor cimport Work


cdef struct Tactics:
    # What `route` allows a coordinate method. It has this name in reports.
    Work name
    Py_ssize_t fixed_tau, max_passes
    int n_threads
    bint is_on_gram, monotone, asynchronous, restarts
    bint must_accelerate, may_accelerate, may_extrapolate, may_solve_exactly, may_overshoot
    # To leave out blocks that are held, to dwell on those that lag, and to choose the order.
    bint may_shrink, may_focus, may_keep_runs


cdef class Sweeper:
    cdef Iterate iterate
    cdef Model model
    cdef Stepsizes stepsizes
    cdef Sampler sampler
    cdef Kernel kernel
    cdef Kernel accelerated
    cdef Tactics tactics
    cdef Random random
    cdef Sweep sweep
    # The blocks that the next pass draws from.
    cdef Integers visited, order, set_starts
    cdef bint is_arranged
    # `seen` has each coordinate's gradient at its last visit: a free stand-in for the current one.
    cdef Doubles seen, costs, shares, before, z, lag, pair, trial, trial_state
    cdef double pass_cost, relaxation

    cdef int plan(self, Goal goal, const double* linear, double max_norm_curvature) except -1 nogil
    cdef void relax(self, Goal goal, double factor) noexcept nogil
    cdef int visit_all(self) except -1 nogil
    cdef int plain_pass(self, Goal goal) except -1 nogil
    cdef int focus(self, Goal goal, Integers* blocks, double budget) except -1 nogil
    cdef int start_approx(self, Goal goal) except -1 nogil
    cdef bint approx_pass(self, Goal goal, bint is_first) except -1 nogil
    cdef int settle(self) except -1 nogil
