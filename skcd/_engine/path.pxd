from .._kernels.array cimport Doubles, Integers
from .outer cimport OuterLoop


cdef enum Outcome:
    OBJECTIVE, GAP, ERROR, TOLERATED, STOP, PASSES, LOSS, DEGREES, CHOICE, N_OUTCOMES


cdef class Solver(OuterLoop):
    cdef bint has_started, counts_freedom
    cdef int n_threads
    cdef Py_ssize_t model_size
    # The share of a run's progress that `trace` stands for.
    cdef double span
    # For each strength: its outcome and its intercepts.
    cdef Doubles outcomes, intercepts
    # And the coefficients that are not zero.
    cdef Doubles values, previous
    cdef Integers places, ends, support

    cdef tuple trace(self, strengths, coefs, intercepts, slopes)
    cdef int open(self, Py_ssize_t count) except -1
    cdef bint grows_for_ever(self) except -1 nogil
    cdef int keep(self) except -1 nogil
    cdef tuple results(self)
    cdef double penalise(self, double strength, const double* coef) except? -1 nogil
