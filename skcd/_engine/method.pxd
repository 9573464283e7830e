from .._kernels.array cimport Doubles
from .._losses.data_fit cimport DataFit
from .._matrix.design cimport Design
from .._matrix.submatrix cimport Submatrix
from .goal cimport Goal
from .point cimport Point
from .problem cimport Problem
from .working_set cimport WorkingSet


cdef class Method:
    cdef Problem problem
    cdef Design design
    cdef DataFit fit
    cdef WorkingSet working_set
    cdef Submatrix columns
    # The point, on the working set.
    cdef Doubles x, intercepts
    # Whether `improve` can go on under another penalty, and whether it should along a path.
    cdef bint resumes, looks_ahead
    # Whether it does without a working set.
    cdef bint is_global
    # Whether its last round made progress that neither the objective nor the gap need show yet.
    cdef bint is_under_way
    # Whether it is slow to reach a weak penalty in one leap.
    cdef bint needs_lead_in
    # A stronger penalty from which it would be led in, if it has given up its last round; or 0.
    cdef double wanted_lead
    # What makes a dearer method to go on with, or None, and whether the time for that has come.
    cdef object successor
    cdef bint gives_way

    cdef void forget(self) noexcept nogil
    cdef bint escalate(self) except -1 nogil
    cdef bint needs_working_set(self, Point* point) except -1 nogil
    cdef int begin(self, Point* point) except -1 nogil
    cdef int follow_loss(self) except -1 nogil
    cdef int improve(self, Goal goal) except -1 nogil
    cdef int lend(self, Point* out) except -1 nogil
    cdef int write(self, Point* base, Point* out) except -1 nogil
