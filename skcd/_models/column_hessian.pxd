from libc.stdint cimport int64_t

from .._kernels.array cimport Doubles, Integers
from .._losses.data_fit cimport Curvature
from .free_directions cimport FreeDirections
from .model cimport Model


cdef class ColumnHessian(Model):
    cdef Curvature curvature
    cdef FreeDirections free
    cdef const double* weights
    cdef Py_ssize_t n_rows, n_samples
    # The rows of the curvature's root, and the length of a vector to which that can be applied.
    cdef Py_ssize_t root_height, room
    # The rows of one output that have weight, on average.
    cdef double n_counted
    # Whether it is that of least squares on the design, and the value of any constant row.
    cdef bint is_fixed
    cdef double constant
    cdef Doubles factors, inverse_weights, sample_weights, work
    cdef bint has_inverses, lacks_diagonal
    cdef Integers channels, followed_ids
    cdef int64_t followed_version, followed_edition

    cdef int fix(self, const double* weights, double constant) except -1 nogil
    cdef int update(self, bint eliminates, double constant) except -1 nogil
    cdef int follow(self, bint needs_diagonal=*) except -1 nogil
    cdef int measure_diagonal(self) except -1 nogil
    cdef int set_intercepts(self, Py_ssize_t width, Py_ssize_t size, double sign) except -1 nogil
    cdef bint unweigh(self, const double* state, double* out) noexcept nogil
    cdef int apply(self, double* change) except -1 nogil
    cdef int apply_root(self, double* change) except -1 nogil
    cdef int apply_transposed_root(self, double* vector) except -1 nogil
    cdef int adjust(self, const double* slopes, double* gradient) except -1 nogil
    cdef int intercept_step(
        self, const double* displacement, const double* slopes, double* out
    ) except -1 nogil


cdef double low_rank_entry(ColumnHessian hessian, Py_ssize_t a, Py_ssize_t b) noexcept nogil
