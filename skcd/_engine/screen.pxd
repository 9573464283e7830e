from .._kernels.array cimport Doubles, Integers
from .._matrix.rounded cimport RoundedCopy
from .._matrix.submatrix cimport Submatrix
from .._penalties.regulariser cimport Regulariser
from .point cimport Point


cdef class Screen:
    cdef Regulariser penalty
    # Without one, an error is estimated from gradients, which no bound can stand in for.
    cdef bint has_gap
    cdef Submatrix survivors
    # None if it cannot serve.
    cdef RoundedCopy rounded
    # Of the last point whose every column was read.
    cdef Doubles slopes, gradient
    cdef Doubles norms, zeros, sizes, work
    cdef Integers blocks
    # The coordinates whose gradients are exact, in the points of the check that has this edition.
    cdef Integers ids
    cdef Py_ssize_t edition
    # The points checked so far or sure to come, and the rounded checks that failed in a row.
    cdef Py_ssize_t n_checks, n_failures

    cdef double share(self) noexcept nogil
    cdef bint differentiate(self, Point* points, Py_ssize_t count) except -1 nogil
    cdef int complete(self, Point* point, Submatrix columns, Doubles* out) except -1 nogil
    cdef int remember(self, Point* point) except -1 nogil
