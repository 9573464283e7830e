from ..._kernels.array cimport Doubles, Integers
from ..._penalties.concavity cimport Concavity
from ..path cimport Solver


cdef class ReweightedSolver(Solver):
    cdef Concavity concavity
    # The results of the plain path, with the checks and the slopes of its last solve.
    cdef Doubles plain_strengths, plain_values, plain_intercepts, plain_outcomes
    cdef Doubles plain_history, plain_slopes
    cdef Integers plain_support
    cdef object resumption
    # The penalty's value beyond that of its tangents, and a plain solution in full.
    cdef double offset
    cdef Doubles pilot

    cdef tuple trace_plain(self, strengths, coefs, intercepts, slopes)
    cdef tuple revise_path(self)
    cdef int load(self, Py_ssize_t k, Doubles* coef) except -1 nogil
    cdef double weigh(self, double strength, const double* coef) except? -1 nogil
    cdef int revise(self, Py_ssize_t k) except -1 nogil
    cdef int solve_at(self, Py_ssize_t k) except -1 nogil
    cdef int solve_weighted(self, double strength) except -1 nogil
