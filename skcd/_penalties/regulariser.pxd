from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles, Integers
from .._kernels.steps cimport Prox
from .concavity cimport Concavity


cdef struct Face:
    # The piece of a penalty on which it is smooth around a point: its limits, equal where a
    # coordinate is held at a kink or a bound, its gradient, and the diagonal part of its Hessian.
    # The rest of that is -u u' on each block, for the pieces u of `bend`, unless that is empty.
    Doubles lower, upper, slope, curvature, bend


cdef struct Scales:
    # Factors in (0, 1] on a gradient: the largest at which the conjugate is finite, and the
    # largest at which no ridge or bound has to take up any of it.
    double needed, cautious


cdef class Regulariser(Prox):
    cdef readonly Py_ssize_t n_blocks, size, widest
    # Whether the penalty knows its conjugate, without which there is no duality gap.
    cdef readonly bint has_conjugate
    # Whether it is a ‖x‖ + c ‖x‖² / 2 on each block at every strength, and whether a is then 0.
    cdef readonly bint is_plain, is_ridge
    # The first coordinate of each block, then the size. Empty if blocks are single coordinates.
    cdef Integers starts

    cdef int set_strength(self, double strength) except -1 nogil
    cdef int restrict(
        self, Regulariser whole, const int64_t* blocks, Py_ssize_t count
    ) except -1 nogil
    cdef double reweigh(
        self, Regulariser whole, const int64_t* blocks, Concavity concavity, const double* x
    ) except? -1 nogil
    cdef int damp(self, const double* ridges) except -1 nogil
    cdef void project(self, double* x) noexcept nogil
    cdef double value(self, const double* x) except? -1 nogil
    cdef double change(self, const double* old, const double* new) except? -1 nogil
    cdef bint is_norm(self) noexcept nogil
    cdef bint is_even(self) noexcept nogil
    cdef bint is_zero(self) noexcept nogil
    cdef int weakly_held(
        self, const double* squares, double largest, double limit, double level, Integers* out
    ) except -1 nogil
    cdef bint escapes(self, Py_ssize_t j, double gradient) noexcept nogil
    cdef Scales dual_scales(self, const double* gradient) noexcept nogil
    cdef double conjugate(self, const double* gradient, double scale) except? -1 nogil
    cdef int violations(self, const double* x, const double* gradient, double* out) except -1 nogil
    cdef double decrease(
        self, const double* x, const double* gradient, const double* squares, Doubles* work
    ) except? -1 nogil
    cdef int free_blocks(self, const double* x, Integers* out) except -1 nogil
    cdef int face(self, const double* x, Face* out) except -1 nogil
    cdef int cut(self, Regulariser whole, const int64_t* blocks, Py_ssize_t count) except -1 nogil
    cdef int list_coordinates(
        self, const int64_t* blocks, Py_ssize_t count, Integers* out
    ) except -1 nogil
    cdef void block_sums(self, const double* values, double* out) noexcept nogil


cdef inline Py_ssize_t first_of(Regulariser penalty, Py_ssize_t block) noexcept nogil:
    return penalty.starts.data[block] if penalty.starts.size else block
