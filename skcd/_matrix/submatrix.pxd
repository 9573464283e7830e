from .._kernels.array cimport Doubles, Integers
from .._kernels.lines cimport Lines, Segments
from .design cimport Design
from .matrix cimport Ids


cdef class Submatrix:
    cdef Design design
    # The coordinates, the matrix's columns that they use, and which of those each one uses.
    cdef Integers ids, used, places
    cdef Py_ssize_t size
    # Changes with the coordinates.
    cdef Py_ssize_t edition
    cdef bint in_place, is_gathered
    cdef Lines lines
    cdef Segments table
    cdef Doubles whole, spare

    cdef int select(self, Ids ids) except -1 nogil
    cdef int gather(self) except -1 nogil
    cdef bint can_gather(self) noexcept nogil
    cdef double pass_cost(self) except -1 nogil
    cdef int add_product(
        self, const double* coef, const double* weights, double* out
    ) except -1 nogil
    cdef int correlate(self, const double* vector, double* out) except -1 nogil
    cdef int correlate_each(self, double** vectors, Py_ssize_t count, double* out) except -1 nogil
    cdef void centre(self, const double* slopes, double* gradient) noexcept nogil
    cdef int moments(
        self, Ids places, const double* weights, double* sums, double* squares
    ) except -1 nogil


cdef inline double share_of(Submatrix columns) noexcept nogil:
    return columns.size / <double>columns.design.size
