from .._kernels.array cimport Doubles, Integers
from .._matrix.design cimport Design
from .._penalties.regulariser cimport Face, Regulariser
from .point cimport Point
from .projection cimport Projection


cdef enum Aim:
    # To clear a gradient is to make it zero, which is always possible. To balance it is to make it
    # cancel the penalty's, which is tighter, but which dependent columns may not allow.
    CLEAR_WEAK, BALANCE_WEAK, BALANCE_FREE


cdef class Repair:
    cdef Design design
    cdef Regulariser penalty
    cdef Projection projection
    cdef Face face
    cdef Doubles offsets, pulled
    cdef Integers kinds, ids
    # The result, and what must be taken off its value for the rounding errors that were forgiven.
    cdef Point dual
    cdef double cost
    cdef double most_forgiven  # of a gradient, in the last run

    cdef double weak_penalty(self, Point* point, Integers* weak) except? -1 nogil
    cdef bint run(
        self, Point* point, Integers* weak, const double* linear, Aim aim, bint is_careful
    ) except -1 nogil
    cdef int write_change(self, Doubles* out) except -1 nogil


cdef int mark_pulled(
    Regulariser penalty, const double* x, const double* gradient, Face* face, Doubles* out
) except -1 nogil
