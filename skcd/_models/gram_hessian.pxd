from libc.stdint cimport int32_t, int64_t

from .._kernels.array cimport Array, Doubles, Integers
from .._kernels.dense cimport Factor
from .._kernels.lines cimport Segments
from .._matrix.summary cimport Summary
from .column_hessian cimport ColumnHessian
from .model cimport Model


cdef struct Bends:
    # A penalty's Hessian: `curvatures` on the diagonal, one for each column of a factor, less
    # share u u' on each block, for the pieces u of `radii` unless that is NULL. Columns are then in
    # the order of the coordinates.
    const double* curvatures
    const double* radii
    const int64_t* starts
    double share


cdef class GramHessian(Model):
    cdef ColumnHessian source
    cdef Summary summary
    cdef bint is_summarised, extends_factors
    # The matrix has a row for each of `keys`: a coordinate, or a column that outputs share.
    cdef Doubles buffer, factors, image, panels
    cdef const double* entries
    cdef Py_ssize_t spacing, stride  # of the buffer's rows, and of those that are served
    cdef Integers keys
    cdef Array[int32_t] slot_of
    # A factor outlasts a change of coordinates, but not one of `version + n_revisions`.
    cdef int64_t served_edition, extended_edition, n_revisions
    # For each coordinate: its row of the matrix, the part of the state for its output, and their
    # sum.
    cdef Integers slots, offsets, rows
    cdef Segments table

    cdef double cost(self) except -1 nogil
    cdef double renewal_cost(self) except -1 nogil
    cdef int serve(self) except -1 nogil
    cdef double correct(self, const double* step, const double* change) except? -1 nogil
    cdef int point_at(
        self, const double* entries, Py_ssize_t stride, Py_ssize_t height
    ) except -1 nogil
    cdef double least_ridge(self, const double* x, double loss, double scale) noexcept nogil
    cdef bint factorise(
        self, Factor factor, Integers* places, Bends bends, double ridge
    ) except -1 nogil


cdef inline double entry_of(GramHessian gram, Py_ssize_t a, Py_ssize_t b) noexcept nogil:
    if gram.offsets.data[a] != gram.offsets.data[b]:
        return 0
    return gram.entries[gram.slots.data[a] * gram.stride + gram.slots.data[b]]
